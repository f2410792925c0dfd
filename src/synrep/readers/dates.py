"""Dates as people write them. Where day and month could be either way round, we do not guess."""

import pandas as pd

from synrep.readers.table import Table

ISO_DATE = r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?"

_DAYS = [
    *("%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y"),
    *("%d%b%Y", "%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"),
]
_TIMES = ["", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"]
_MOSTLY = 0.8


def from_iso(texts: pd.Series) -> pd.Series:
    """NaT where a text is not an ISO date. Times with an offset become UTC."""
    iso = texts.where(texts.str.fullmatch(ISO_DATE))
    return pd.to_datetime(iso, format="ISO8601", errors="coerce", utc=True).dt.tz_localize(None)


def read_dates(table: Table, column: str, texts: pd.Series) -> pd.Series | None:
    """`texts` as dates, or None if they are not mostly dates. Missing texts are NaN."""
    distinct = pd.Series(texts.dropna().unique())
    if not distinct.str.contains(r"\d{4}").mean() >= _MOSTLY:
        return None
    readings = [from_iso(distinct)]
    for layout in (day + time for day in _DAYS for time in _TIMES):
        if pd.to_datetime(distinct.head(20), format=layout, errors="coerce").notna().any():
            readings.append(pd.to_datetime(distinct, format=layout, errors="coerce"))
    most = max(each.count() for each in readings)
    if most < _MOSTLY * len(distinct):
        return None
    best, *rivals = (each for each in readings if each.count() == most)
    advice = f"Write the dates as YYYY-MM-DD, or name {column} in --categorical"
    unread = texts.isin(distinct[best.isna()]).to_numpy()
    table.refuse(column, unread, f"is not a date like the others. {advice}")
    for rival in rivals:
        doubtful = texts.isin(distinct[best != rival]).to_numpy()
        table.refuse(column, doubtful, f"could be day first or month first. {advice}")
    return best.set_axis(distinct).reindex(texts).set_axis(texts.index)
