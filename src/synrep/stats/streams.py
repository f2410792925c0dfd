"""Random streams that belong to a replicate, so that batching cannot change a number."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence


def stream(seed: int, purpose: str, replicate: int = 0) -> np.random.Generator:
    """The generator for one purpose in one replicate. All such streams are independent."""
    digest = hashlib.sha256(f"{seed} {replicate} {purpose}".encode()).digest()
    return np.random.Generator(np.random.SFC64(_Mixed(digest)))  # type: ignore[arg-type]


class _Mixed(ISpawnableSeedSequence):
    """A seed that is well mixed already. numpy's own mixing would cost a twentieth of the study."""

    def __init__(self, digest: bytes) -> None:
        self._digest = digest

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        return np.frombuffer(self._digest, dtype, n_words)

    def spawn(self, n_children: int) -> list["_Mixed"]:
        self._digest = hashlib.sha256(self._digest).digest()
        return [
            _Mixed(hashlib.sha256(self._digest + b"%d" % i).digest()) for i in range(n_children)
        ]


class Streams:
    """One generator for each of several replicates.

    Arithmetic runs on all the replicates at once, which is what makes the study fast, while each
    replicate's draws come from its own generator. Results are joined along the first axis.
    """

    def __init__(self, generators: Sequence[np.random.Generator]) -> None:
        self.generators = generators

    @classmethod
    def of(cls, seed: int, purpose: str, replicates: Iterable[int]) -> "Streams":
        return cls([stream(seed, purpose, replicate) for replicate in replicates])

    def __len__(self) -> int:
        return len(self.generators)

    def __getitem__(self, rows: slice) -> "Streams":
        return Streams(self.generators[rows])

    def each(self, draw: Callable[..., Any], *arguments: Iterable[Any]) -> np.ndarray:
        """Join draw(generator, that replicate's arguments) over the replicates."""
        return np.concatenate([draw(*own) for own in zip(self.generators, *arguments, strict=True)])

    def uniform(self, counts: np.ndarray) -> np.ndarray:
        """counts.sum() uniforms, where the replicates own equal stretches of `counts`."""
        totals = counts.reshape(len(self), -1).sum(axis=1).tolist()
        return self.each(lambda rng, n: rng.random(n), totals)

    def normal(self, shape: tuple[int, ...]) -> np.ndarray:
        return self.each(lambda rng: rng.standard_normal((1, *shape[1:])))

    def binomial(self, n: int, p: np.ndarray) -> np.ndarray:
        return self.each(lambda rng, chances: rng.binomial(n, chances), p[:, None])

    def chisquare(self, df: np.ndarray) -> np.ndarray:
        """NaN where `df` is not positive."""
        shapes = np.maximum(df, 0)[:, None] / 2
        return np.where(df > 0, 2 * self.each(lambda rng, a: rng.standard_gamma(a), shapes), np.nan)
