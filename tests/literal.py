"""The paper's steps as they are written: the urn draw by draw, and real records.

This shares no code with synrep. It is slow, and exists to check the fast path against.
"""

import numpy as np


def bootstrap_counts(n, reading, rng):
    if reading == "rao_wu":
        return np.bincount(rng.choice(n, n - 1), minlength=n)
    gaps = np.diff(np.sort(rng.random(n - 1)), prepend=0, append=1)
    return np.bincount(rng.choice(n, n, p=gaps), minlength=n)


def pseudo_population(weights, size, bootstrap, urn, rng):
    """The respondent behind each of `size` people."""
    n = len(weights)
    r = bootstrap_counts(n, bootstrap, rng)
    w = size * r * weights / (r * weights).sum()
    people = list(np.repeat(np.arange(n), r > 0 if urn == "unit" else r))
    k = len(people)
    mass, increment = (w, 1) if urn == "unit" else (np.maximum(w - r, 0), (size - k) / k)
    for u in rng.random(size - k):
        cumulated = mass.cumsum()
        drawn = cumulated.searchsorted(u * cumulated[-1], side="right")
        mass[drawn] += increment
        people.append(drawn)
    return np.array(people)


def fit(y1, y2, weights=None):
    """The coefficients, the residual sum of squares, and (X'WX)⁻¹."""
    w = np.ones(len(y1)) if weights is None else weights
    x = np.column_stack([np.ones(len(y1)), y1])
    inverse = np.linalg.inv(x.T @ (w[:, None] * x))
    coefficients = inverse @ x.T @ (w * y2)
    return coefficients, w @ (y2 - x @ coefficients) ** 2, inverse


def analyse(y1, y2, correction=1):
    n, p = len(y1), y1.mean()
    coefficients, rss, inverse = fit(y1, y2)
    variances = [correction * p * (1 - p) / n, correction * y2.var(ddof=1) / n]
    return [p, y2.mean(), coefficients[1]], [*variances, rss / (n - 2) * inverse[1, 1]]


def records(p, coefficients, variance, n, rng):
    y1 = (rng.random(n) < p).astype(float)
    return y1, rng.normal(coefficients[0] + coefficients[1] * y1, np.sqrt(variance))


def plug_in_set(y1, y2, rng):
    coefficients, rss, _ = fit(y1, y2)
    return records(y1.mean(), coefficients, rss / (len(y1) - 2), len(y1), rng)


def posterior_draw(y1, y2, weights, rng):
    coefficients, rss, inverse = fit(y1, y2, weights)
    variance = rss / rng.chisquare(weights.sum() - 3)
    p = rng.beta(weights @ y1 + 1, weights @ (1 - y1) + 1)
    return p, coefficients + np.linalg.cholesky(variance * inverse) @ rng.normal(size=2), variance


def replicate(y1, y2, weights, M, R, rng, multiplier=50, bootstrap="rao_wu", urn="unit"):
    """The estimates, and the variances before any fallback, of each method that synthesises."""
    n, correction = len(y1), 1 - 1 / multiplier
    populations, samples, synthetic, wtreg, boot = [], [], [], [], []
    for _ in range(M):
        people = pseudo_population(weights, multiplier * n, bootstrap, urn, rng)
        populations.append(analyse(y1[people], y2[people])[0])
        chosen = rng.choice(people, n, replace=False)
        samples.append(analyse(y1[chosen], y2[chosen], correction))
        sets = (plug_in_set(y1[chosen], y2[chosen], rng) for _ in range(R))
        synthetic.append([analyse(*each, correction) for each in sets])
        wtreg.append(analyse(*records(*posterior_draw(y1, y2, weights, rng), n, rng)))
        again = rng.choice(n, n)
        model = posterior_draw(y1[again], y2[again], weights[again], rng)
        boot.append(analyse(*records(*model, n, rng)))

    def between(q):
        return (1 + 1 / M) * np.var(q, axis=0, ddof=1)

    def as_samples(analyses, times=1):
        q, v = np.moveaxis(analyses, 1, 0)
        return q.mean(axis=0), between(q) - times * v.mean(axis=0)

    q, v = np.moveaxis(synthetic, 2, 0)
    within = q.var(axis=1, ddof=1).mean(axis=0)
    return {
        "SRSsyn": analyse(*plug_in_set(y1, y2, rng)),
        "Pseudo-Pop": (np.mean(populations, axis=0), between(populations)),
        "Pseudo-SRS": as_samples(samples),
        "SynRep-R": (
            q.mean(axis=(0, 1)),
            between(q.mean(axis=1)) - v.mean(axis=(0, 1)) - within / R,
        ),
        "SynRep-1": as_samples(np.array(synthetic)[:, 0], times=2),
        "Wtreg": as_samples(wtreg),
        "Wtreg-Boot": as_samples(boot),
    }
