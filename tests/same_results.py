"""Checks that two runs' CSV files agree, but for the last digits in which processors differ."""

import sys
from pathlib import Path

import pandas as pd

expected, found = map(Path, sys.argv[1:])
files = sorted(expected.rglob("*.csv"))
assert files, f"{expected} holds no results"
for path in files:
    name = path.relative_to(expected)
    pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(found / name), obj=str(name))
print(f"{len(files)} tracked result files agree with this run's.")
