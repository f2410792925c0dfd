"""Fetching a Census archive, whole and checked, or not at all."""

import logging
import time
import zipfile
from pathlib import Path
from typing import BinaryIO

import requests
from tqdm import tqdm

from synrep.errors import SynrepError
from synrep.files import whole_file
from synrep.readers.sources import DAMAGE

log = logging.getLogger(__name__)

ATTEMPTS = 4
_TIMEOUT_SECONDS = 60


def download(url: str, target: Path, first_pause: float = 1) -> None:
    for attempt in range(1, ATTEMPTS + 1):
        try:
            with whole_file(target) as stream:
                _fetch(url, stream, target.name)
                _check_archive(stream)
            return
        except (requests.RequestException, *DAMAGE) as error:
            log.warning("Attempt %d of %d at %s failed: %s", attempt, ATTEMPTS, url, error)
            if attempt == ATTEMPTS:
                raise SynrepError(
                    f"Could not download {url}: {error}. Check census_url, or fetch the file in a "
                    "browser and give it as population_file or illustration_file."
                ) from error
            time.sleep(first_pause * 2 ** (attempt - 1))


def _fetch(url: str, stream: BinaryIO, name: str) -> None:
    with requests.get(url, stream=True, timeout=_TIMEOUT_SECONDS) as response:
        response.raise_for_status()
        total = int(response.headers.get("Content-Length", 0)) or None
        with tqdm(desc=name, total=total, unit="B", unit_scale=True, mininterval=1) as bar:
            for block in response.iter_content(1 << 20):
                bar.update(stream.write(block))


def _check_archive(stream: BinaryIO) -> None:
    stream.seek(0)
    if stream.read(200).lstrip().startswith(b"<"):
        raise zipfile.BadZipFile("the server sent a web page in place of the zip")
    with zipfile.ZipFile(stream) as archive:
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"{damaged} is damaged")
