"""The file, the options and the row that each of a case's series is read from."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from taxrules.errors import InputError, suggest
from taxrules.inputs.documents import Document
from taxrules.inputs.fields import Model
from taxrules.inputs.files import BACKSLASH_HINT
from taxrules.inputs.overrides import Overrides
from taxrules.inputs.validation import validate
from taxrules.shields.keys.case import Case
from taxrules.shields.keys.table_rows import read_series
from taxrules.shields.keys.yearly_keys import DEBT, FORECAST, SERIES, Given
from taxrules.tables.known_labels import with_known_labels
from taxrules.tables.mapping import TableKeys, as_keys, read_options
from taxrules.tables.spec import Field, ReadOptions

# A mapping may serve `deduct` too, and --set may have replaced a series by numbers.
_MAY_BE_IDLE = {*SERIES, *(row.name for row in SERIES.values())}
_MAY_BE_IDLE |= {"year", "ebit", "interest_expense", "interest_income"}


class _Table(TableKeys):
    mapping: str | None = None


class _OwnTable(_Table):
    """A series given as { file = "model.xlsx", column = "Term loan B" }."""

    file: str | Path
    column: str | None = None  # type: ignore[assignment]


class _WithTable(Model):
    table: _Table


def read_named(
    named: list[Given], document: Document, overrides: Overrides, case: Case
) -> tuple[dict[str, Any], list[Path], list[str]]:
    """The values of each series by its key, the files that they came from, and notes on them."""
    values: dict[str, Any] = {}
    paths, notes = [], []
    for path, options, group in _by_table(named, document, overrides):
        rows = {series.key: _wanted(series, group) for series in group}
        found, said = read_series(path, rows, options, case)
        values |= found
        paths += [path, *options.paths]
        notes += said
    return values, paths, notes


def _by_table(
    named: list[Given], document: Document, overrides: Overrides
) -> Iterator[tuple[Path, ReadOptions, list[Given]]]:
    """The series that are read together, with options that point by each series' key."""
    table = validate(_WithTable, {"table": document.data.get("table", {})}, document.origin).table
    shared = _options(table, _folder(document, overrides, "table.mapping"))
    pointers = {_key_of(name, named, document.origin): text for name, text in shared.columns}
    groups = defaultdict(list)
    for series in named:
        file, options = series.value, replace(shared, columns=())
        folder = _folder(document, overrides, series.key)
        if isinstance(file, Mapping):
            own = validate(_OwnTable, file, f"{document.origin}, in '{series.key}'")
            keys = as_keys(options) | as_keys(
                _options(own.model_copy(update={"column": None}), folder)
            )
            file, options = own.file, replace(read_options(**keys), paths=shared.paths)
            if own.column:
                pointers[series.key] = own.column
        if re.search(r"[\x00-\x1f]", str(file)):  # in double quotes, "C:\new" holds a line break
            raise InputError(f"{document.origin}: '{series.key}' names no file. {BACKSLASH_HINT}")
        groups[folder / file, options].append(series)
    for (path, options), group in groups.items():
        wanted = ["year", *(series.key for series in group)]
        columns = {key: pointers[key] for key in wanted if key in pointers} | dict(options.columns)
        yield path, replace(options, columns=tuple(columns.items())), group


def _options(table: _Table, folder: Path) -> ReadOptions:
    given = {name: value for name, value in table if name in TableKeys.model_fields}
    return read_options(folder / table.mapping if table.mapping else None, **given)


def _folder(document: Document, overrides: Overrides, key: str) -> Path:
    """A path in a case file starts at that file's folder; one given with --set, at ours."""
    is_set = key in overrides or f"{key}.file" in overrides
    return document.path.parent if document.path and not is_set else Path()


def _key_of(name: str, named: list[Given], origin: str) -> str:
    """A pointer names a series by its key or, if only one looks for it, by its row."""
    keys = [s.key for s in named if s.key == name] or [s.key for s in named if s.row.name == name]
    if len(keys) > 1:
        raise InputError(f"{origin}: in [table], '{name}' may be {' or '.join(keys)}. Write one.")
    if not keys and name not in _MAY_BE_IDLE:
        choices = suggest(name, [series.key for series in named])
        raise InputError(f"{origin}: in [table], no series is called '{name}'. {choices}")
    return keys[0] if keys else name


def _wanted(series: Given, group: list[Given]) -> Field:
    """The row that a series looks for. Where several share a file, each has its owner's name."""
    (row,), owner = with_known_labels([series.row]), series.owner
    if not row.name:
        return replace(row, name=owner)
    if not owner:
        return row
    names = [row.name, *row.synonyms]
    own = [f"{owner} {name}" for name in names] + [f"{name} {owner}" for name in names]
    if series.row in (DEBT, FORECAST):
        own.append(owner)
    alone = sum(other.row.name == row.name for other in group) == 1
    return replace(row, name=series.key, synonyms=(*own, *(names if alone else ())))
