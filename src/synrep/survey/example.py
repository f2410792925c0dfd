"""A made-up survey to try the tool on: stratified, clustered, and with seniors oversampled."""

import numpy as np
import pandas as pd

_STRATA, _PSUS, _TAKE = 20, 4, 25


def example_survey() -> pd.DataFrame:
    rng = np.random.default_rng(65)
    n = _STRATA * _PSUS * _TAKE
    psu = np.arange(n) // _TAKE
    prosperity = rng.normal(0, 0.2, _STRATA * _PSUS)[psu]
    is_senior = rng.random(n) < 0.45
    age = np.where(is_senior, rng.integers(65, 91, n), rng.integers(18, 65, n))
    schooling = rng.choice(3, n, p=[0.4, 0.35, 0.25])
    employed = rng.random(n) < np.where(is_senior, 0.15, 0.7 + 0.08 * schooling)
    log_income = 9.6 + 0.3 * schooling + 0.7 * employed + prosperity + rng.normal(0, 0.6, n)
    income = np.exp(log_income).round() * (employed | (rng.random(n) < 0.8))
    return pd.DataFrame(
        {
            "person_id": 10_001 + np.arange(n),
            "stratum": psu // _PSUS + 1,
            "psu": psu % _PSUS + 1,
            "weight": (np.where(is_senior, 400, 1200) * rng.lognormal(0, 0.25, n)).round(1),
            "age": age,
            "education": np.array(["school", "college", "degree"])[schooling],
            "employed": employed.astype(int),
            "income": pd.Series(income).mask(rng.random(n) < 0.04).astype("Int64"),
        }
    )
