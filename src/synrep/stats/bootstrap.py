"""Step 1 of the paper: resample, so that the M pseudo-populations vary as samples would.

Each scheme gives how often each unit was drawn, as replicates × M × n counts. The two in
BOOTSTRAPS also give the factor by which each unit's weight is scaled.
"""

import numpy as np

from synrep.stats.design import Design
from synrep.stats.streams import Streams


def rao_wu(design: Design, M: int, streams: Streams) -> tuple[np.ndarray, np.ndarray]:
    """In each stratum with k PSUs, draw k − 1 with replacement and scale by k/(k − 1)."""
    k = design.psus_per_stratum
    # Both give the same draws, but numpy is far quicker with one bound than with an array.
    bound = k[0] if (k == k[0]).all() else k.repeat(k - 1)
    picks = streams.each(lambda rng: rng.integers(bound, size=(1, M, design.df)))
    if len(k) > 1:
        picks += design.first_psu.repeat(k - 1)
    scaling = (k / (k - 1))[design.stratum_of_psu[design.psu]]
    return _by_unit(_tally(picks, k.sum()), design), scaling


def bayesian(design: Design, M: int, streams: Streams) -> tuple[np.ndarray, np.ndarray]:
    """In each stratum with k PSUs, draw k with chances from a flat Dirichlet distribution."""
    drawn = [_any_counts(k, M, streams) for k in design.psus_per_stratum]
    return _by_unit(np.concatenate(drawn, axis=-1), design), np.ones(len(design.psu))


def efron(n: int, M: int, streams: Streams) -> np.ndarray:
    """n of the n units with replacement, whatever the design, as Wtreg-Boot does."""
    return _tally(streams.each(lambda rng: rng.integers(n, size=(1, M, n))), n)


def _any_counts(k: int, M: int, streams: Streams) -> np.ndarray:
    """With flat Dirichlet chances, all sets of k counts that sum to k are equally likely.

    So shuffle k stars and k − 1 bars, and count the stars between the bars.
    """
    places = np.tile(np.arange(2 * k - 1), (1, M, 1))
    is_bar = streams.each(lambda rng: rng.permuted(places, axis=-1) >= k)
    bars = np.flatnonzero(is_bar).reshape(len(streams), M, k - 1) % (2 * k - 1)
    return np.diff(bars, prepend=-1, append=2 * k - 1) - 1


def _by_unit(by_psu: np.ndarray, design: Design) -> np.ndarray:
    return by_psu if design.is_one_unit_per_psu else by_psu.take(design.psu, axis=-1)


def _tally(picks: np.ndarray, n: int) -> np.ndarray:
    """How often each of 0, ..., n − 1 occurs along the last axis."""
    replicates, M, _ = picks.shape
    cells = replicates * M * n
    picks += np.arange(0, cells, n).reshape(replicates, M, 1)
    return np.bincount(picks.ravel(), minlength=cells).reshape(replicates, M, n)


BOOTSTRAPS = {"rao_wu": rao_wu, "bayesian": bayesian}
