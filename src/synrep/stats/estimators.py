"""Estimates of the paper's three quantities, and their variances, from one data set.

Arrays of estimates have the estimands on their first axis, in the order of ESTIMANDS. An
estimate that the data do not define, such as the slope when all y1 are equal, is NaN.
"""

from typing import NamedTuple

import numpy as np

from synrep.stats.design import Design

ESTIMANDS = ("mean_y1", "mean_y2", "beta")


class Estimates(NamedTuple):
    estimate: np.ndarray
    variance: np.ndarray


class Inference(NamedTuple):
    """`raw_variance` is the variance before any fallback, and the interval is a 95% one."""

    estimate: np.ndarray
    variance: np.ndarray
    raw_variance: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Moments(NamedTuple):
    """All that the analysis needs from a data set. An empty group's mean is held as 0.

    `mean` and `ss` (the sum of squares about it) are of y2 as it is reported. That is y2 itself
    in the simulation, and income, the cube of y2, in the illustration.
    """

    n0: np.ndarray
    n1: np.ndarray
    mean0: np.ndarray
    mean1: np.ndarray
    rss: np.ndarray
    mean: np.ndarray
    ss: np.ndarray

    @property
    def n(self) -> np.ndarray:
        return self.n0 + self.n1

    @property
    def both_groups(self) -> np.ndarray:
        return (self.n0 > 0) & (self.n1 > 0)


def divide(top: np.ndarray | float, bottom: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
    """top/bottom where the bottom is positive."""
    quotient = np.full(np.broadcast(top, bottom).shape, otherwise, float)
    return np.divide(top, bottom, out=quotient, where=bottom > 0)


def terms(y1: np.ndarray, y2: np.ndarray, reported: np.ndarray) -> np.ndarray:
    """What each record adds to the sums behind `Moments`, as ... × n × 7."""
    y0 = 1.0 - y1
    columns = [y0, y1, y0 * y2, y1 * y2, y2**2, reported, reported**2]
    return np.stack(columns, axis=-2).swapaxes(-1, -2)


def moments(counts: np.ndarray, record_terms: np.ndarray) -> Moments:
    """The moments of data sets that hold each record `counts` times. Weights are counts too."""
    return moments_of_sums(counts @ record_terms)


def moments_of_sums(sums: np.ndarray) -> Moments:
    """The moments of data sets, from the sums of their records' `terms`."""
    n0, n1, sum0, sum1, squares, total, reported_squares = np.moveaxis(sums, -1, 0).copy()
    mean0, mean1, mean = divide(sum0, n0, 0), divide(sum1, n1, 0), total / (n0 + n1)
    rss = np.maximum(squares - sum0 * mean0 - sum1 * mean1, 0)
    return Moments(n0, n1, mean0, mean1, rss, mean, np.maximum(reported_squares - total * mean, 0))


def residual_variance(data: Moments) -> np.ndarray:
    """The unbiased σ² of the regression of y2 on y1."""
    return data.rss / (data.n - 1 - data.both_groups)


def point_estimates(data: Moments) -> np.ndarray:
    slope = np.where(data.both_groups, data.mean1 - data.mean0, np.nan)
    return np.stack([data.n1 / data.n, data.mean, slope])


def as_simple_random_sample(data: Moments, sampled_share: float = 0) -> Estimates:
    """The usual variances, those of the two means times 1 − `sampled_share`."""
    estimate, n = point_estimates(data), data.n
    p = estimate[0]
    variance = [
        (1 - sampled_share) * p * (1 - p) / n,
        (1 - sampled_share) * data.ss / (n - 1) / n,
        residual_variance(data) * divide(n, data.n0 * data.n1),
    ]
    return Estimates(estimate, np.stack(variance))


def weighted_mean(y: np.ndarray, weights: np.ndarray, design: Design) -> Estimates:
    """The Hájek mean along the last axis, and its linearised variance, as R's `svymean`."""
    shares = divide(weights, weights.sum(axis=-1, keepdims=True))
    mean = (shares * y).sum(axis=-1, keepdims=True)
    return Estimates(mean[..., 0], design.variance_of_total(shares * (y - mean)))


def weighted_regression(
    y: np.ndarray, predictors: np.ndarray, weights: np.ndarray, design: Design
) -> Estimates:
    """Weighted least squares, and its linearised variance, as R's `svyglm`.

    `predictors` is ... × p × n. The intercept is fitted, and only the p slopes are returned.
    """
    shares = weights / weights.sum(axis=-1, keepdims=True)
    x = predictors - (shares[..., None, :] * predictors).sum(axis=-1, keepdims=True)
    y = y - (shares * y).sum(axis=-1, keepdims=True)
    weighted_x = shares[..., None, :] * x
    information = weighted_x @ x.swapaxes(-1, -2)
    varies = (predictors.min(axis=-1) < predictors.max(axis=-1)).all(axis=-1)
    information[~varies] = np.eye(x.shape[-2])
    influence = np.linalg.inv(information) @ weighted_x
    influence[~varies] = np.nan
    slopes = (influence * y[..., None, :]).sum(axis=-1)
    residuals = y - (slopes[..., None] * x).sum(axis=-2)
    return Estimates(slopes, design.variance_of_total(influence * residuals[..., None, :]))
