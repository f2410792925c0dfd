"""Step 4 of the paper: fit the Bernoulli and normal models, and draw synthetic data from them."""

from typing import NamedTuple

import numpy as np

from synrep.stats.estimators import Moments, divide, moments, residual_variance, terms
from synrep.stats.streams import Streams


class Model(NamedTuple):
    """y1 ~ Bernoulli(p), and y2 ~ Normal(mean0 or mean1, variance). One for each data set."""

    p: np.ndarray
    mean0: np.ndarray
    mean1: np.ndarray
    variance: np.ndarray

    def repeated(self, R: int) -> "Model":
        return Model(*(np.repeat(value[..., None], R, axis=-1) for value in self))


def plug_in(data: Moments) -> Model:
    return Model(data.n1 / data.n, data.mean0, data.mean1, residual_variance(data))


def draw_moments(model: Model, n: int, streams: Streams) -> Moments:
    """The moments of n synthetic records, drawn from their exact law without the records."""
    n1 = streams.binomial(n, model.p).astype(float)
    n0 = n - n1
    noise = streams.normal((*n1.shape, 2))
    mean0 = (n0 > 0) * (model.mean0 + noise[..., 0] * np.sqrt(divide(model.variance, n0, 0)))
    mean1 = (n1 > 0) * (model.mean1 + noise[..., 1] * np.sqrt(divide(model.variance, n1, 0)))
    rss = model.variance * streams.chisquare(n - 1.0 - (n0 * n1 > 0))
    mean = (n0 * mean0 + n1 * mean1) / n
    return Moments(n0, n1, mean0, mean1, rss, mean, rss + n0 * n1 / n * (mean1 - mean0) ** 2)


def draw_cubed_records(model: Model, n: int, streams: Streams) -> tuple[Moments, np.ndarray]:
    """Draw real records and report the cube of y2. Gives each set's moments and largest cube."""
    sets, largest = [], np.empty(model.p.shape)
    for index in np.ndindex(model.p.shape):
        rng = streams.generators[index[0]]
        p, mean0, mean1, variance = (value[index] for value in model)
        y1 = rng.random(n) < p
        y2 = np.where(y1, mean1, mean0) + np.sqrt(variance) * rng.standard_normal(n)
        cubes = y2 * y2 * y2
        sets.append(moments(np.ones((1, n)), terms(y1, y2, cubes)))
        largest[index] = cubes.max()
    return Moments(*(np.reshape(each, model.p.shape) for each in zip(*sets, strict=True))), largest
