"""The series of a case that name a table file instead of giving numbers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from taxrules.inputs.documents import Document
from taxrules.inputs.overrides import Overrides
from taxrules.notes import WarningNote
from taxrules.shields.keys.case import Case
from taxrules.shields.keys.yearly_keys import SERIES, Given, Route
from taxrules.tables.spec import Field
from taxrules.text import counted

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet")
_STAND_IN = 0.01  # valid as any series, until the case says which years to read


def case_with_tables(
    document: Document, overrides: Overrides
) -> tuple[Case, list[Path], list[str]]:
    """The case with those series read, the files that they came from, and notes on them."""
    every = [s for key, row in SERIES.items() for s in _find(document.data, key.split("."), row)]
    named = [series for series in every if _names_file(series.value)]
    data = {key: value for key, value in document.data.items() if not (named and key == "table")}
    for series in named:
        data = _with(data, series.route, _STAND_IN)
    case = replace(document, data=data).validate(Case)
    notes = [note for series in every for note in _list_notes(series, case)]
    if not named:
        return case, [], notes
    from taxrules.shields.keys.table_sources import read_named  # which few cases need

    values, paths, said = read_named(named, document, overrides, case)
    for series in named:
        data = _with(data, series.route, values[series.key])
    return replace(document, data=data).validate(Case), paths, list(dict.fromkeys(notes + said))


def _find(
    data: Any,
    pattern: Sequence[str],
    row: Field,
    key: Route = (),
    route: Route = (),
    owner: str = "",
) -> Iterator[Given]:
    if not pattern:
        yield Given(".".join(map(str, key)), route, row, owner, data)
    elif isinstance(data, Mapping):
        for name in data:
            if pattern[0] in ("*", name):
                own = str(name) if pattern[0] == "*" else owner
                yield from _find(data[name], pattern[1:], row, (*key, name), (*route, name), own)
    elif isinstance(data, list | tuple) and pattern[0] == "*":
        for index, item in enumerate(data):
            name = str(item.get("name", index + 1) if isinstance(item, Mapping) else index + 1)
            yield from _find(item, pattern[1:], row, (*key, name), (*route, index), name)


def _with(data: Any, route: Route, value: Any) -> Any:
    """A copy of `data` that has `value` at the end of `route`."""
    if not route:
        return value
    copy: Any = dict(data) if isinstance(data, Mapping) else list(data)
    copy[route[0]] = _with(data[route[0]], route[1:], value)
    return copy


def _names_file(value: Any) -> bool:
    if isinstance(value, Mapping):
        return "file" in value
    return isinstance(value, str | Path) and str(value).lower().endswith(_SUFFIXES)


def _list_notes(series: Given, case: Case) -> Iterator[str]:
    """TOML reads [1,240, 1,300] as four numbers."""
    values = series.value
    if not isinstance(values, list) or len(values) < 2:
        return
    length = f"{series.key} has {len(values):,} values for {counted(case.years, 'year')}"
    whole = all(isinstance(value, int) for value in values[::2]) and len(values) % 2 == 0
    pairs = zip(values[::2], values[1::2], strict=False)
    if (
        whole
        and all(0 < a < 100 <= b < 1000 for a, b in pairs)
        and len(values) > min(case.years, 2)
    ):
        yield WarningNote(
            f"{length}, starting {values[0]}, {values[1]}. If {values[0]},{values[1]} is one "
            f"number, write it {values[0]}_{values[1]}."
        )
    elif len(values) > case.years and case.tail == "none":
        yield f"{length}."
