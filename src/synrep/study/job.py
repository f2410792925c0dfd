"""Runs one job of the workflow: `python -m synrep.study.job RECIPE --log ... --outputs ...`.

A recipe (see recipes.py) names a function and its settings. Only that function's module is
imported, because imports are most of a small job's cost.
"""

import argparse
import hashlib
import importlib
import json
import logging
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

from synrep.errors import SynrepError

log = logging.getLogger("synrep")


class Job(NamedTuple):
    """`stamp` identifies the recipe: the settings and source that the outputs are made with."""

    inputs: list[Path]
    outputs: list[Path]
    stamp: str


def stamp(recipe: str) -> str:
    return hashlib.sha256(recipe.encode()).hexdigest()[:16]


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("recipe")
    parser.add_argument("--log", required=True)
    parser.add_argument("--inputs", nargs="*", type=Path)
    parser.add_argument("--outputs", nargs="+", type=Path)
    arguments = parser.parse_args()
    recipe = json.loads(arguments.recipe)
    started = time.perf_counter()
    try:
        _start_logging(arguments.log)
        logging.getLogger("job").info("Running %s", arguments.recipe)
        module, function = recipe["function"].split(":")
        run = getattr(importlib.import_module(f"synrep.{module}"), function)
        run(Job(arguments.inputs, arguments.outputs, stamp(arguments.recipe)), **recipe["settings"])
    except (SynrepError, OSError) as error:
        log.error("synrep: error: %s", error)
        return 1
    except Exception:
        log.exception("synrep: error: %s failed.", recipe["function"])
        return 1
    logging.getLogger("job").info("Done in %.1f s", time.perf_counter() - started)
    return 0


def _start_logging(path: str) -> None:
    """synrep's messages go to the terminal and the log. The job's own go to the log alone."""
    logging.raiseExceptions = False  # A full disk is reported once, by the output that fails.
    log.addHandler(logging.StreamHandler())
    file = logging.FileHandler(path, "w", encoding="utf-8")
    for logger in (log, logging.getLogger("job")):
        logger.addHandler(file)
        logger.setLevel(logging.INFO)
    warnings.showwarning = lambda message, *_, **__: log.warning("synrep: warning: %s", message)


if __name__ == "__main__":
    sys.exit(main())
