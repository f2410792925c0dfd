import os
import sys
from pathlib import Path

# In a checkout, run its own source, whichever synrep is installed.
SOURCE = Path(workflow.basedir, "src")
if SOURCE.is_dir():
    sys.path.insert(0, str(SOURCE))
    paths = filter(None, [str(SOURCE), os.environ.get("PYTHONPATH")])
    os.environ.update(PYTHONPATH=os.pathsep.join(paths))

from synrep.errors import SynrepError
from synrep.study.config import checked
from synrep.study.plan import DESIGNS, Plan
from synrep.study.recipes import recipe
from synrep.study.resources import (
    batch_memory_mb,
    batch_minutes,
    summary_memory_mb,
    summary_minutes,
)

# --directory has moved us by now. Cluster jobs inherit this variable, and so find the same files.
STARTED_IN = os.environ.setdefault("SYNREP_STARTED_IN", os.environ.get("PWD", os.getcwd()))
os.environ.update(SYNREP_PYTHON=sys.executable)

try:
    plan = Plan(checked(config), [Path.cwd(), Path(STARTED_IN), Path(workflow.basedir)])
except SynrepError as error:
    print(f"synrep: bad config, so nothing was run.\n{error}", file=sys.stderr)
    sys.exit(2)

# Every job runs this. Its recipe names the function to call, such as study.samples:run.
JOB = (
    '"$SYNREP_PYTHON" -P -m synrep.study.job {params.recipe:q} --log {log:q}'
    " --inputs {input:q} --outputs {output:q}"
)

DIAGRAMS = ["process_synrep_r", "process_synrep_1"]

# Where each figure and table stands in Snakemake's report.
SECTIONS = {
    "1. The paper's claims": ["claims", "negative_variance"],
    "2. The method": DIAGRAMS,
    "3. The simulation": [
        "grid_mean_y1",
        "grid_mean_y2",
        "grid_beta",
        "comparison",
        "variance_spread",
        "srs",
    ],
    "4. The illustration": ["illustration", "disclosure"],
    "5. Beyond the paper": ["readings", "intervals", "cluster"],
}


wildcard_constraints:
    batch=r"\d+-\d+",
    design="pps|srs|cluster",
    study="|".join(DESIGNS),
    method=r"\w+",


def figure_files(names):
    return expand("figures/{name}.{kind}", name=names, kind=["png", "pdf"])


def table_files(names):
    return expand("results/tables/{name}.{kind}", name=names, kind=["csv", "md", "tex"])


def reported(paths):
    """Give each PNG and CSV its caption and section in the report."""
    marked = []
    for path in paths:
        name, kind = Path(path).stem, {".png": "figure", ".csv": "table"}.get(Path(path).suffix)
        if kind:
            caption = f"../report/{'grid' if name.startswith('grid') else name}.rst"
            section = next(title for title, names in SECTIONS.items() if name in names)
            labels = {"name": name, "kind": kind}
            path = report(path, caption=caption, category=section, labels=labels)
        marked.append(path)
    return marked


def planned(names):
    return [name for name in names if name in plan.figures]


def batch_files():
    return expand(
        "results/batches/{folder}/{batch}.npz", folder=plan.batch_folders(), batch=plan.batches
    )


def data_notes():
    """The files whose notes say what the population and the illustration were made from."""
    notes = ["results/populations/acs.npz"] if plan.uses_acs else []
    return notes + (["results/illustration.npz"] if "illustration" in plan.config.studies else [])
