"""The posterior interval, in the spirit of Si and Reiter (2011).

σ² is (M − 1)b/χ²(M − 1), truncated to σ² ≥ c, and Q given σ² is Normal(q̄, (1 + 1/M)σ² − c).
The half-width of the mixture's central 95%, over √(b + c), depends only on M and b/(b + c), so
it is tabulated once for each M.
"""

from functools import cache

import numpy as np
from scipy.special import ndtr

from synrep.stats.combining import Pooled, t_interval, t_quantile
from synrep.stats.estimators import Inference, divide

_TABLE_POINTS = 513
_NODES = 64
_NEGLIGIBLE = 20  # The quadrature stops where the log density has fallen by this much.


def posterior_rule(pooled: Pooled) -> Inference:
    """The mixture has no variance for M ≤ 3, so the variance reported is the one that the
    interval implies: (half-width/t)², on M − 1 degrees of freedom.

    A design with fewer degrees of freedom than that widens the interval through its t quantile.
    """
    scale = pooled.b + pooled.c
    shares, log_half_widths = _table(pooled.M)
    half_width = np.exp(np.interp(divide(pooled.b, scale, 0), shares, log_half_widths))
    variance = scale * (half_width / t_quantile(pooled.M - 1)) ** 2
    return t_interval(pooled.q_bar, variance, pooled.df)


@cache
def _table(M: int) -> tuple[np.ndarray, np.ndarray]:
    # The half-width bends most near b = c, so the points crowd there.
    even = np.linspace(-1, 1, _TABLE_POINTS)
    shares = (1 + np.sinh(2 * even) / np.sinh(2)) / 2
    inner = shares[:-1]
    half_widths = _half_width(M, inner / (1 - inner)) * np.sqrt(1 - inner)
    without_c = t_quantile(M - 1) * np.sqrt(1 + 1 / M)
    return shares, np.log(np.append(half_widths, without_c))


def _half_width(M: int, b: np.ndarray) -> np.ndarray:
    """For c = 1, by quadrature over s = −log σ² ≤ 0, whose density stays proper at b = 0."""

    def log_density(s: np.ndarray) -> np.ndarray:
        return (M - 1) / 2 * (s - b[:, None] * np.exp(s))

    mode = -np.log(np.maximum(b, 1))[:, None]

    def reach(limit: np.ndarray) -> np.ndarray:
        """Bisect for the point between the mode and `limit` where the density is negligible."""
        near, far = mode, limit
        for _ in range(20):
            middle = (near + far) / 2
            inside = log_density(middle) > log_density(mode) - _NEGLIGIBLE
            near, far = np.where(inside, middle, near), np.where(inside, far, middle)
        return far

    low, high = reach(mode - 3 * _NEGLIGIBLE), reach(np.zeros_like(mode))
    nodes, node_weights = np.polynomial.legendre.leggauss(_NODES)
    s = low + (high - low) * (nodes + 1) / 2
    mass = node_weights * np.exp(log_density(s) - log_density(mode))
    mass /= mass.sum(axis=1, keepdims=True)
    sd = np.sqrt((1 + 1 / M) * np.exp(-s) - 1)

    # The distribution function is concave right of q̄, so Newton's method climbs safely from 0.
    half_width = np.zeros(len(b))
    for _ in range(50):
        z = half_width[:, None] / sd
        density = (mass * np.exp(-z * z / 2) / sd).sum(axis=1) / np.sqrt(2 * np.pi)
        step = (0.975 - (mass * ndtr(z)).sum(axis=1)) / density
        half_width += step
        if (step < 1e-9 * half_width).all():
            break
    return half_width
