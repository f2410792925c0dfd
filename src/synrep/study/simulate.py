"""Runs the methods on one batch of samples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from synrep.stats.estimators import ESTIMANDS, Inference
from synrep.study import batches
from synrep.study.cell import Cell
from synrep.study.job import Job
from synrep.study.methods import METHODS
from synrep.study.samples import Samples

# Replicates are worked on together until their largest array has about this many numbers:
# enough to hide Python's overhead, and few enough to need little memory.
_NUMBERS_AT_ONCE = 500_000


def simulate(
    samples: Samples,
    M: int,
    R: int,
    methods: Sequence[str],
    readings: Sequence[dict[str, Any]],
    **settings: Any,
) -> np.ndarray:
    """Readings × methods × Inference's fields × estimands × replicates."""
    # Freeing one large block tells glibc to keep freed memory, not to fetch it anew each time.
    np.empty(8 * _NUMBERS_AT_ONCE)
    K = len(samples.replicates)
    results = np.empty((len(readings), len(methods), len(Inference._fields), len(ESTIMANDS), K))
    step = max(1, _NUMBERS_AT_ONCE // (M * max(samples.n, R)))
    for first in range(0, K, step):
        rows = slice(first, first + step)
        cell = Cell(samples[rows], M, R, **settings)
        for result, reading in zip(results, readings, strict=True):
            as_read = replace(cell, **reading)
            result[..., rows] = [METHODS[method](as_read) for method in methods]
    return results


def run(
    job: Job,
    cells: list[tuple[int, int]],
    methods: list[str],
    readings: dict[str, dict[str, str]],
    **settings: Any,
) -> None:
    """`readings` maps each value of the `study` column to its bootstrap, urn and wtreg."""
    samples, truth = Samples.load(job.inputs[0])
    results: dict[batches.CellKey, np.ndarray] = {}
    for M, R in cells:
        found = simulate(samples, M, R, methods, list(readings.values()), **settings)
        results |= {(study, M, R): each for study, each in zip(readings, found, strict=True)}
    batches.save(job, samples.replicates, truth, methods, results)
