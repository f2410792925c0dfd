"""Parquet, R, Stata, SPSS, SAS and Excel files, each through the library that knows it."""

import datetime
import io
import warnings
from collections.abc import Collection
from typing import IO, Any

import numpy as np
import pandas as pd

from synrep.errors import SynrepError
from synrep.readers.delimited import find_header
from synrep.readers.sources import Part
from synrep.readers.table import Table, chosen_columns

_READSTAT = {".dta": "dta", ".sav": "sav", ".zsav": "sav", ".xpt": "xport", ".sas7bdat": "sas7bdat"}


def read_format(
    part: Part, expect: list[str], only: Collection[str] | None, encoding: str | None
) -> Table:
    try:
        with part.open() as stream:
            if part.kind == ".parquet":
                return _parquet(part.name, stream, only)
            if part.kind == ".rds":
                return _typed(part.name, _rds(stream, expect[0]), only)
            if part.kind in _READSTAT:
                return _readstat(part, stream, only, encoding)
            return _excel(part.name, stream, expect, only)
    except SynrepError:
        raise
    except Exception as error:  # Each library has its own many ways to reject a damaged file.
        raise SynrepError(f"{part.name}: not a readable {part.kind} file ({error}).") from error


def _typed(name: str, frame: pd.DataFrame, only: Collection[str] | None) -> Table:
    header = [str(column).strip() for column in frame.columns]
    columns = chosen_columns(name, header, only)
    frame = frame.iloc[:, list(columns.values())].set_axis(list(columns), axis=1)
    return Table(name, header, frame.set_axis(np.arange(1, len(frame) + 1)))


def _parquet(name: str, stream: IO[bytes], only: Collection[str] | None) -> Table:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(stream)
    header = [each for each in file.schema_arrow.names if not each.startswith("__index_level")]
    positions = chosen_columns(name, [each.strip() for each in header], only).values()
    frame = file.read([header[position] for position in positions]).to_pandas(ignore_metadata=True)
    table = _typed(name, frame, only)
    table.header = header
    return table


def _rds(stream: IO[bytes], name_of_vector: str) -> pd.DataFrame:
    import rdata

    def dates(days: np.ndarray, _: Any) -> Any:
        return pd.to_datetime(np.ma.filled(days.astype(float), np.nan), unit="D")

    def times(seconds: np.ndarray, _: Any) -> Any:
        return pd.to_datetime(seconds, unit="s")

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": dates, "POSIXct": times}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns of every R class that it reads as its parent.
        parsed = rdata.parser.parse_data(stream.read(), extension=".rds")
        content = rdata.conversion.convert(parsed, constructor_dict=classes)
    if isinstance(content, pd.DataFrame):
        return content
    if np.ndim(content) != 1 or isinstance(content, list):
        raise ValueError("it holds neither a data frame nor a vector")
    return pd.DataFrame({name_of_vector: np.ma.filled(content.astype(float), np.nan)})


def _readstat(
    part: Part, stream: IO[bytes], only: Collection[str] | None, encoding: str | None
) -> Table:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{_READSTAT[part.kind]}")
    content = stream.read()
    try:
        frame, meta = read(io.BytesIO(content), encoding=encoding)
    except UnicodeDecodeError:
        # SAS transport files declare no encoding, and are usually written on Windows.
        frame, meta = read(io.BytesIO(content), encoding=encoding or "windows-1252")
    table = _typed(part.name, frame, only)
    table.labels = meta.variable_value_labels
    return table


def _excel(name: str, stream: IO[bytes], expect: list[str], only: Collection[str] | None) -> Table:
    """Cells become text, so that titles, empty rows and numbers are handled as in a CSV."""
    content = io.BytesIO(stream.read())
    sheets = pd.read_excel(content, sheet_name=None, header=None, dtype=object, na_filter=False)
    texts = {title: cells.map(_cell_text).astype("str") for title, cells in sheets.items()}
    found = {
        title: find_header(texts[title].head(200).to_numpy().tolist(), expect) for title in texts
    }
    if len(likely := [title for title in found if found[title][0]]) > 1:
        raise SynrepError(
            f"{name}: the sheets {', '.join(likely)} all name the column that is needed. "
            "Save the one with the records as a file of its own."
        )
    title = max(found, key=lambda each: found[each][:2])
    cells, position = texts[title], found[title][2]
    if position < 0:
        raise SynrepError(f"{name}: this workbook is empty.")
    filled = cells.iloc[position:] != ""
    cells = cells.iloc[position:].loc[filled.any(axis=1), filled.any()]
    table = _typed(name, cells.iloc[1:].set_axis(cells.iloc[0], axis=1), only)
    table.frame.index, table.is_text = cells.index[1:] + 1, True
    return table


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    return "" if pd.isna(value) else str(value).strip()
