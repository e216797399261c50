"""JSON, CSV and Parquet: every column, unrounded."""

import io
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from operator import add
from types import NoneType
from typing import TYPE_CHECKING, Any, BinaryIO, TextIO

from pydantic_core import to_json

from taxrules.result import Result, Table
from taxrules.text import printable

if TYPE_CHECKING:
    import polars as pl

_FEW_ROWS = 10_000  # up to here, writing is quicker than importing polars
_SLICE_ROWS = 100_000  # bounds the memory taken, and the wait after Ctrl-C
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\n]")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?%?")
# Matches every text that `_inert` changes, so that polars can pass over the rest.
_SUSPECT = r"^\s*[=+\-@＝＋－＠]|[\p{Cc}\u202a-\u2069\ufffe\uffff]"


def json_safe(value: Any) -> Any:
    """`value` in JSON's own types. An infinite input, such as a life, is spelt as in TOML."""
    if isinstance(value, Mapping):
        return {str(key): json_safe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_safe(item) for item in value]
    if hasattr(value, "tolist"):
        return json_safe(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if value is None or isinstance(value, str | int | float) else str(value)


def records(table: Table) -> Iterator[tuple[Any, ...]]:
    """The rows, with None for whatever a file cannot hold as a number."""
    return zip(*_finite_columns(table), strict=True)


def _finite_columns(table: Table) -> Iterator[list[Any]]:
    for column in table.columns:
        values = table.values(column.name)
        if math.inf in values or -math.inf in values:
            values = [None if v in (math.inf, -math.inf) else v for v in values]
        yield values


def _written(table: Table, write: Callable[[Any], str]) -> Iterator[tuple[str, ...]]:
    """The rows as text, with `write` for all but a column of numbers."""
    columns = []
    for values in _finite_columns(table):
        if set(map(type, values)) <= {int, float, NoneType}:  # in a tenth of `repr`'s time
            columns.append(to_json(values).decode()[1:-1].replace("null", write(None)).split(","))
        else:
            columns.append(list(map(lru_cache(typed=True)(write), values)))
    return zip(*columns, strict=True)


def slices(table: Table) -> Iterator[Table]:
    """A long table a piece at a time."""
    for start in range(0, len(table), _SLICE_ROWS):
        part = {c.name: table.data[c.name][start : start + _SLICE_ROWS] for c in table.columns}
        yield replace(table, data=part)


def write_json(result: Result, file: TextIO) -> None:
    file.write('{\n  "rows": ')
    _write_json_rows(result.table, file)
    for key, value in _context(result).items():
        text = json.dumps(value, indent=2, allow_nan=False).replace("\n", "\n  ")
        file.write(f',\n  "{key}": {text}')
    for name, table in result.tables.items():
        file.write(f",\n  {json.dumps(name)}: ")
        _write_json_rows(table, file)
    file.write("\n}\n")


def write_csv(result: Result, file: TextIO) -> None:
    table = result.table
    # The same way as the rows below, or Windows would end the header's line differently.
    _write_csv_lines([[_csv_cell(column.name) for column in table.columns]], file)
    for part in slices(table):
        if _is_short(table):
            _write_csv_lines(_written(part, _csv_cell), file)
        else:
            content = io.BytesIO()
            _with_inert_text(_frame(part)).write_csv(content, include_header=False)
            _write_utf8(content.getvalue(), file)


def _write_csv_lines(rows: Iterable[Sequence[str]], file: TextIO) -> None:
    """Not by the csv module, which is slow to search every number for a quote."""
    _write_utf8("".join(",".join(row) + "\n" for row in rows).encode(errors="replace"), file)


def write_parquet(result: Result, file: BinaryIO) -> None:
    # Through memory, since polars words a full disk as an error of its own.
    content = io.BytesIO()
    _frame(result.table).write_parquet(content, metadata={"taxrules": json.dumps(_context(result))})
    file.write(content.getbuffer())


def _context(result: Result) -> dict[str, Any]:
    names = ("finding", "units", "notes", "provenance", "warnings")
    return {name: json_safe(getattr(result, name)) for name in names}


def _is_short(table: Table) -> bool:
    """Polars pays sooner where it holds the table, as it is then loaded already."""
    in_polars = any(hasattr(values, "to_frame") for values in table.data.values())
    return len(table) <= (_FEW_ROWS // 2 if in_polars else _FEW_ROWS)


def _frame(table: Table) -> "pl.DataFrame":
    import polars as pl

    data = {column.name: table.data[column.name] for column in table.columns}
    written_as_held = (pl.String, pl.Int64, pl.Float64)
    ready = all(isinstance(s, pl.Series) and s.dtype in written_as_held for s in data.values())
    frame = pl.DataFrame(data) if ready else table.to_polars()
    # A sum finds NaN and infinity in one quick pass.
    odd = [s for s in frame if s.dtype == pl.Float64 and not math.isfinite(s.sum())]
    return frame.with_columns(s.set(~s.is_finite(), None) for s in odd)


def _write_json_rows(table: Table, file: TextIO) -> None:
    """A row on each line."""
    keys = [f"{json.dumps(column.name)}: " for column in table.columns]
    file.write("[")
    for number, part in enumerate(slices(table)):
        file.write(",\n    " if number else "\n    ")
        if _is_short(table):
            cells = _written(part, json.JSONEncoder(default=json_safe).encode)
            file.write(",\n    ".join(f"{{{', '.join(map(add, keys, row))}}}" for row in cells))
        else:
            lines = io.BytesIO()
            _frame(part).write_ndjson(lines)
            _write_utf8(lines.getvalue().rstrip().replace(b"\n", b",\n    "), file)
    file.write("\n  ]" if len(table) else "]")


def _write_utf8(content: bytes, file: TextIO) -> None:
    """Straight to the bytes under `file` where it has any, to save decoding and encoding."""
    if isinstance(file, io.TextIOWrapper) and file.encoding.lower() == "utf-8":
        file.flush()
        file.buffer.write(content)
    else:
        file.write(content.decode())


def _csv_cell(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        text = _inert(value)
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
    return "" if value is None else str(value)


def _inert(text: str) -> str:
    """Text that neither a spreadsheet nor a terminal will act on."""
    text = printable(text)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _with_inert_text(frame: "pl.DataFrame") -> "pl.DataFrame":
    import polars as pl

    for texts in frame.select(pl.col(pl.String)):
        changes = texts.filter(texts.ne_missing(texts.shift()))  # a panel repeats each name
        if suspects := changes.filter(changes.str.contains(_SUSPECT)).unique().to_list():
            frame = frame.with_columns(texts.replace({text: _inert(text) for text in suspects}))
    return frame
