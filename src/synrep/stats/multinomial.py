"""Exact Dirichlet-multinomial draws, for many urns at once.

numpy's `multinomial` draws a binomial for every category, which would be most of the study's
cost. The draws here have the same law, and use Poisson variates, which are far cheaper.
"""

from itertools import pairwise

import numpy as np

from synrep.stats.streams import Streams

# Single draws hold the chances as whole multiples of 2^-44. Sums of whole numbers have no
# rounding error, which would depend on the other urns in the batch.
_RESOLUTION = 2.0**44


class DirichletMultinomial:
    """Urns laid end to end: urn m has lengths[m] categories. Each replicate has equally many.

    The Dirichlet chances are drawn once, so successive calls of `draw` continue the same urns.
    """

    def __init__(self, concentration: np.ndarray, lengths: np.ndarray, streams: Streams) -> None:
        self._lengths = lengths
        self._ends = lengths.cumsum()
        self._starts = self._ends - lengths
        urns = self._urns_per_replicate = len(lengths) // len(streams)
        self._replicates = list(pairwise([0, *self._ends[urns - 1 :: urns].tolist()]))

        self._gammas = streams.each(
            lambda rng, a: rng.standard_gamma(a), self._split(concentration)
        )
        self._sums = np.add.reduceat(self._gammas, self._starts)
        shares = self._chances_times(_RESOLUTION).astype(np.int64)
        self._widths = np.add.reduceat(shares, self._starts)
        self._cumulated = shares.cumsum(out=shares)

    def draw(self, totals: np.ndarray, streams: Streams) -> np.ndarray:
        """Counts that sum to totals[m] in urn m.

        Independent Poisson counts are multinomial given their sum. So draw those, aiming two
        standard deviations short and trying again if they overshoot, until so few draws are
        left that it is quicker to make them singly.
        """
        rounds: list[np.ndarray] = []
        left = totals
        while True:
            aim = left - 2 * np.sqrt(left)
            aim[aim < self._lengths / 2] = 0  # A Poisson mean of 0 uses no random numbers.
            if not aim.any():
                break
            means = self._chances_times(aim)
            counts = streams.each(lambda rng, mean: rng.poisson(mean), self._split(means))
            drawn = np.add.reduceat(counts, self._starts)
            for urn in (drawn > left).nonzero()[0].tolist():
                rng = streams.generators[urn // self._urns_per_replicate]
                own = slice(self._starts[urn], self._ends[urn])
                while drawn[urn] > left[urn]:
                    counts[own] = rng.poisson(means[own])
                    drawn[urn] = counts[own].sum()
            rounds.append(counts)
            left = left - drawn
        total = rounds.pop() if rounds else np.zeros(len(self._gammas), np.int64)
        for counts in rounds:
            total += counts
        np.add.at(total, self._singly(left, streams), 1)
        return total

    def _singly(self, totals: np.ndarray, streams: Streams) -> np.ndarray:
        """The category of each of totals[m] draws from urn m."""
        depth = (streams.uniform(totals) * self._widths.repeat(totals)).astype(np.int64)
        points = self._widths.cumsum().repeat(totals) - depth
        # Bisect for all the points at once, each within its urn: `searchsorted` is slower.
        found = self._starts.repeat(totals)
        for power in reversed(range(int(self._lengths.max()).bit_length())):
            below = self._cumulated[2**power - 1 :].take(found, mode="clip") < points
            found += below * 2**power
        return found

    def _chances_times(self, factors: np.ndarray | float) -> np.ndarray:
        scaled = (factors / self._sums).repeat(self._lengths)
        scaled *= self._gammas
        return scaled

    def _split(self, values: np.ndarray) -> list[np.ndarray]:
        return [values[start:end] for start, end in self._replicates]
