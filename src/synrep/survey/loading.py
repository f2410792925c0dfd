"""From a survey file to a table whose columns have types: numbers, dates, flags and labels."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from synrep.errors import SynrepError
from synrep.readers.dates import read_dates
from synrep.readers.numbers import Readings
from synrep.readers.read import read_tables
from synrep.readers.sources import Source
from synrep.readers.table import Table, tidy
from synrep.survey.columns import FEW_LEVELS, label_of

# A leading zero, or more digits than a float can hold, marks a code.
_CODE = r"0\d+|\d{16,}"
_PLAIN_INTEGER = r"(0|-?[1-9]\d{0,14})(\.0)?"
_MOSTLY = 0.8


def load_survey(
    source: Source,
    weight: str,
    *,
    design: Sequence[str] = (),
    columns: Sequence[str] | None = None,
    categorical: Collection[str] = (),
    numeric: Collection[str] = (),
    encoding: str | None = None,
) -> Table:
    """`design` names the strata and PSU columns. Without `columns`, all are read."""
    only = None if columns is None else [weight, *design, *columns, *categorical, *numeric]
    table = _joined(list(read_tables(source, expect=[weight], only=only, encoding=encoding)))
    for name, texts in table.frame.items() if table.is_text else []:
        if not texts.str.isascii().all():
            table.frame[name] = texts.map(tidy)
    as_numbers = {table.require(name) for name in (weight, *numeric)}
    as_labels = {table.require(name) for name in (*design, *categorical)}
    typed = {}
    for name, values in table.frame.items():
        if name in as_numbers:
            typed[name] = pd.Series(table.numbers(name), values.index)
        elif name in table.labels and name not in map(table.require, design):
            typed[name] = _labelled(values, table.labels[name], name in as_labels)
        elif table.is_text:
            typed[name] = _codes(values) if name in as_labels else _inferred(table, name)
        else:
            typed[name] = values
    return replace(table, frame=pd.DataFrame(typed), is_text=False)


def _joined(tables: list[Table]) -> Table:
    first = tables[0]
    if len(tables) == 1:
        return first
    for table in tables:
        if set(table.frame) != set(first.frame) or table.is_text != first.is_text:
            raise SynrepError(f"{table.name} and {first.name} do not have the same columns.")
    frames = [
        each.frame.rename(index=f"{{}} of part {i + 1}".format) for i, each in enumerate(tables)
    ]
    return replace(first, name=" and ".join(each.name for each in tables), frame=pd.concat(frames))


def _codes(texts: pd.Series) -> pd.Series:
    """Whole numbers if that loses nothing, so that a formula can say `code == 2`."""
    given = texts.mask(texts.isin(["", "NA"]))
    if given.dropna().str.fullmatch(_PLAIN_INTEGER).all():
        return pd.to_numeric(given)
    return given if given.dropna().str.isdigit().all() else texts.mask(texts == "")


def _inferred(table: Table, name: str) -> pd.Series:
    texts = table.frame[name]
    readings = Readings(pd.Series(texts.unique()))
    given = readings.texts[~readings.missing]
    present = texts.where(texts.isin(given))
    if not readings.unreadable.any():
        if given.str.fullmatch(_CODE).any():
            return present
        return pd.Series(table.numbers(name), texts.index)
    if given.str.lower().isin(["true", "false"]).all():
        return (present.str.lower() == "true").astype("boolean").mask(present.isna())
    if (dates := read_dates(table, name, present)) is not None:
        return dates
    if len(given) > FEW_LEVELS and readings.unreadable.sum() < (1 - _MOSTLY) * len(given):
        odd = texts.isin(readings.texts[readings.unreadable]).to_numpy()
        advice = f"Mend or blank it, or name {name} in --categorical"
        table.refuse(name, odd, f"is not a number, unlike most of its column. {advice}")
    if (texts == "NA").any():
        warnings.warn(f"In {name}, NA is kept as a label. Only a blank is missing.", stacklevel=2)
    return texts.mask(texts == "")


def _labelled(values: pd.Series, labels: dict[Any, str], is_categorical: bool) -> pd.Series:
    """Stata's and SPSS's value labels in place of their codes, in the codes' order."""
    codes = sorted(values.dropna().unique())
    unlabelled = sum(code not in labels for code in codes)
    if unlabelled > FEW_LEVELS and not is_categorical:
        used = ", ".join(f"{label_of(code)} ({labels[code]})" for code in codes if code in labels)
        if used:
            warnings.warn(
                f"{values.name} is mostly unlabelled, so it is taken as numbers, including {used}. "
                "Blank any of these that stand for a missing value.",
                stacklevel=2,
            )
        return values
    names = {code: labels.get(code) or label_of(code) for code in codes}
    return values.map(names).astype(pd.CategoricalDtype(list(dict.fromkeys(names.values()))))
