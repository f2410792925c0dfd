"""The job that downloads a Census archive."""

from synrep.readers.download import download
from synrep.study.job import Job


def run(job: Job, url: str) -> None:
    download(url, job.outputs[0])
