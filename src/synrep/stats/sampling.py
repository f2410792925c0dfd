"""Drawing the confidential sample from a finite population."""

from collections.abc import Iterable

import numpy as np


def inclusion_probabilities(sizes: np.ndarray, n: int) -> np.ndarray:
    """π = n·x/Σx, with units at π ≥ 1 taken for certain and the rest rescaled."""
    certain = np.zeros(len(sizes), bool)
    while not certain.all():
        pi = sizes * ((n - certain.sum()) / sizes.sum(where=~certain))
        if not (pi[~certain] >= 1).any():
            return np.where(certain, 1.0, pi)
        certain |= pi >= 1
    return np.ones(len(sizes))


class SystematicPPS:
    """Systematic sampling in frame order, with probability proportional to size."""

    def __init__(self, sizes: np.ndarray, n: int) -> None:
        self.pi = inclusion_probabilities(sizes, n)
        self._certain = np.flatnonzero(self.pi == 1)
        self._steps = np.arange(n - len(self._certain))
        self._cumulated = np.cumsum(np.where(self.pi < 1, self.pi, 0))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """The positions of one sample's units, in frame order."""
        # The step is 1 but for rounding, which must not push the last point off the frame.
        step = self._cumulated[-1] / max(len(self._steps), 1)
        points = (rng.random() + self._steps) * step
        drawn = np.searchsorted(self._cumulated[:-1], points, side="right")
        return np.sort(np.concatenate([self._certain, drawn]))


def two_stage(
    sizes: np.ndarray, k: int, take: int, generators: Iterable[np.random.Generator]
) -> tuple[np.ndarray, np.ndarray]:
    """One sample for each generator from `sizes`, which is strata × PSUs × units.

    In each stratum k PSUs are drawn, and in each of those `take` units. Both stages are with
    replacement and with probability proportional to size, so the with-replacement variance is
    the right one. Returns flat positions, PSU after PSU, and their weights.
    """
    strata, psus, _ = sizes.shape
    within_psu = sizes.cumsum(axis=2)
    within_stratum = within_psu[..., -1].cumsum(axis=1)
    positions = []
    for rng in generators:
        psu = psus * np.arange(strata)[:, None] + _by_size(within_stratum, k, rng)
        chosen = within_psu.reshape(strata * psus, -1)[psu.ravel()]
        positions.append(
            (psu.reshape(-1, 1) * sizes.shape[2] + _by_size(chosen, take, rng)).ravel()
        )
    units = np.array(positions)
    return units, within_stratum[:, -1].repeat(k * take) / (k * take * sizes.take(units))


def _by_size(cumulated: np.ndarray, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Independent draws from each row of cumulated sizes."""
    points = rng.random((len(cumulated), draws)) * cumulated[:, -1:]
    return (cumulated[:, None, :] > points[:, :, None]).argmax(axis=2)
