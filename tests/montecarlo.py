"""Comparisons whose tolerance is the Monte Carlo error."""

import numpy as np
from scipy import stats

# Tests make hundreds of comparisons, so each may fail by chance only about once in 15,000.
Z = 4
P_VALUE = 2 * stats.norm.sf(Z)


def assert_mean(draws, expected):
    """Along the first axis."""
    draws = np.asarray(draws, float)
    error = draws.std(axis=0, ddof=1) / np.sqrt(len(draws))
    miss = np.abs(draws.mean(axis=0) - expected)
    assert (miss <= Z * error + 1e-12).all(), f"{draws.mean(axis=0)} ± {error}, not {expected}"


def assert_same_mean(first, second):
    first, second = np.asarray(first, float), np.asarray(second, float)
    error = np.sqrt(first.var(axis=0) / len(first) + second.var(axis=0) / len(second))
    miss = np.abs(first.mean(axis=0) - second.mean(axis=0))
    assert (miss <= Z * error + 1e-12).all(), f"{first.mean(0)} and {second.mean(0)}, ± {error}"


def assert_same_law(first, second):
    """Column by column: the means, the variances and the whole distributions."""
    first, second = (np.reshape(each, (len(each), -1)) for each in (first, second))
    assert_same_mean(first, second)
    assert_same_mean((first - first.mean(axis=0)) ** 2, (second - second.mean(axis=0)) ** 2)
    for a, b in zip(first.T, second.T, strict=True):
        assert stats.ks_2samp(a.round(9), b.round(9), method="asymp").pvalue > P_VALUE
