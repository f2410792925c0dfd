"""Columns that should not be released unless their owner asks for them by name."""

import re

import numpy as np
import pandas as pd

from synrep.survey.columns import FEW_LEVELS, Column
from synrep.survey.respondents import Respondents

_ID_NAME = re.compile(r"(^|[\W_])(id|seqn|serial|serialno|ssn|phone)($|[\W_])", re.IGNORECASE)
_ID_ENDING = re.compile(r"[a-z]I[dD]$|(?i:(case|hh|resp|person|user|record|unit)id)$")
_WEIGHT_NAME = re.compile(r"wgt|weight|^wt|wt\d*$|repw", re.IGNORECASE)
_LONG_TEXT = 100
_ID_DIGITS = 8


def objection(column: Column, values: np.ndarray, survey: Respondents) -> str | None:
    """Why the column is left out, if it is."""
    given = values[~np.isnan(values)]
    distinct, counts = np.unique(given, return_counts=True)
    if len(distinct) < 2 and column.kind != "category":
        return None
    if _is_identifier(column, distinct, counts):
        return "look like identifiers or free text"
    if len(given) == len(values) and len(distinct) > 1:
        if _is_weight(column, values, survey.weights):
            return "look like survey weights"
        if _repeats_design(values, survey):
            return "repeat the strata or PSUs"
    return None


def _is_identifier(column: Column, distinct: np.ndarray, counts: np.ndarray) -> bool:
    if len(distinct) > FEW_LEVELS and (
        _ID_NAME.search(column.name) or _ID_ENDING.search(column.name)
    ):
        return True
    if column.kind == "category":
        is_long = any(len(str(level)) > _LONG_TEXT for level in column.levels)
        mostly_single = (counts == 1).sum() > counts.sum() / 2
        return bool(mostly_single or (is_long and len(distinct) > FEW_LEVELS))
    if column.kind in ("integer", "number") and column.decimals == 0 and counts.max() == 1:
        is_serial = np.ptp(distinct) < 3 * len(distinct) and len(distinct) > FEW_LEVELS
        return bool(is_serial or distinct[0] >= 10 ** (_ID_DIGITS - 1))
    return False


def _is_weight(column: Column, values: np.ndarray, weights: np.ndarray) -> bool:
    """A copy of the weights, or a relative of them with a name to match, such as PWGTP1."""
    if column.kind not in ("integer", "number") or np.ptp(weights) == 0:
        return False
    if np.allclose(values / np.abs(values).max(), weights, rtol=1e-4, atol=0):
        return True
    return bool(_WEIGHT_NAME.search(column.name)) and np.corrcoef(values, weights)[0, 1] > 0.4


def _repeats_design(values: np.ndarray, survey: Respondents) -> bool:
    """Whether the column groups the records just as the strata, or the PSUs, do."""
    design = survey.design
    groupings = [design.stratum_of_psu[design.psu]]
    if len(design.stratum_of_psu) < len(values):
        groupings.append(design.psu)
    own = pd.factorize(values)[0]
    return any(np.array_equal(own, pd.factorize(each)[0]) for each in groupings)
