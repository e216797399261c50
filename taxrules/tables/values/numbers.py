"""Amounts and fractions from their cells, with one decimal mark for the whole table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from taxrules.errors import InputError
from taxrules.inputs.fields import LARGEST
from taxrules.tables.cell_kinds import MOST_KINDS, error_problem, without_missing
from taxrules.tables.grid import as_text, quoted
from taxrules.tables.sheet import Fault, Places, faults_where
from taxrules.tables.units import CURRENCY, SCALE
from taxrules.tables.values.number_shapes import SPACES, ZERO, Shape, read_shape, shapes_of
from taxrules.tables.vocabulary import Heading

_NAMES = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_PLAIN = re.compile(rf"-?(?:9+|{ZERO})(?:\.9+)?")
_SCALED = re.compile(rf"\d\s*(?:{CURRENCY})?\s*(?:{SCALE})\.?\s*(?:{CURRENCY})?\)?$", re.IGNORECASE)


@dataclass(frozen=True)
class Numbers:
    """A column of numbers, or of text with the `shapes` of its cells and what each `means`."""

    heading: Heading
    cells: pl.Series
    shapes: pl.Series
    means: dict[str, Shape]

    @classmethod
    def of(cls, heading: Heading, cells: pl.Series) -> "Numbers":
        if cells.dtype == pl.Float64 or cells.dtype.is_integer():
            return cls(heading, cells.cast(pl.Float64), pl.Series(dtype=pl.String), {})
        text = without_missing(as_text(cells))
        shapes = shapes_of(text)
        kinds = shapes.drop_nulls().unique(maintain_order=True).head(MOST_KINDS)
        means = {kind: shape for kind in kinds if (shape := read_shape(kind))}
        return cls(heading, text, shapes, means)

    def each(self, trait: str, dtype: Any) -> pl.Series:
        """One trait of every cell's shape, null where it is not a number."""
        traits = {kind: getattr(shape, trait) for kind, shape in self.means.items()}
        if not traits:
            return pl.Series(dtype=dtype).extend_constant(None, len(self.cells))
        return self.shapes.replace_strict(traits, default=None, return_dtype=dtype)

    def allowing(self, marks: str, holding: str = "") -> pl.Series:
        """The cells with a point or a comma that allow exactly these decimal marks."""
        kinds = [k for k, s in self.means.items() if s.marked and s.marks == marks and holding in k]
        return self.shapes.is_in(kinds).arg_true() if kinds else pl.Series(dtype=pl.UInt32)

    def read(self, mark: str) -> tuple[pl.Series, list[Fault]]:
        values = self._parsed(mark) if self.cells.dtype == pl.String else self.cells
        bad = self.cells.is_not_null() & ~(values.abs() <= LARGEST).fill_null(False)
        faults = faults_where(bad, self.heading.field.name, lambda i: self._problem(i, mark))
        return values.set(bad, None) if faults else values, faults

    def _parsed(self, mark: str) -> pl.Series:
        if mark == "." and self._is_plain():  # which takes a tenth of the time
            return self.cells.cast(pl.Float64, strict=False).replace(0.0, 0.0)
        cell, sign, percent = pl.col("cell"), pl.col("sign"), pl.col("percent")
        digits = cell.str.slice(pl.col("start"), pl.col("length"))
        plain = digits.str.replace_all(f"[{_OTHER[mark]}{SPACES}]", "")
        plain = pl.when("stored").then(digits).otherwise(plain.str.replace(",", ".", literal=True))
        # Shifting the exponent gives the same float as 0.305 does; dividing by 100 may not.
        number = (
            pl.when(percent).then(plain + "e-2").otherwise(plain).cast(pl.Float64, strict=False)
        )
        allowed = pl.col("marks").str.contains(mark, literal=True)
        if self.heading.field.kind != "fraction":
            allowed &= ~percent
        traits = {"start": pl.Int16, "length": pl.UInt16, "sign": pl.Int8, "marks": pl.String}
        frame = pl.DataFrame({name: self.each(name, dtype) for name, dtype in traits.items()})
        frame = frame.with_columns(
            cell=self.cells,
            percent=self.each("percent", pl.Boolean),
            stored=self.each("stored", pl.Boolean),
        )
        value = pl.when((sign == 0) | (number == 0)).then(0.0).otherwise(number * sign)
        return frame.select(pl.when(allowed).then(value)).to_series()

    def _is_plain(self) -> bool:
        """Whether every cell is only digits, with any minus and point."""
        known = self.shapes.drop_nulls().n_unique() == len(self.means)
        return known and all(map(_PLAIN.fullmatch, self.means))

    def _problem(self, index: int, mark: str) -> str:
        cell = self.cells[index]
        shown = quoted(cell)
        shape = self.means.get(self.shapes[index]) if isinstance(cell, str) else None
        if problem := error_problem(str(cell)):
            return problem
        if shape and mark not in shape.marks:
            return (
                f"{shown} is not a number with a decimal {_NAMES[mark]}, which is how the table "
                "is read. Write every number the same way, and check --decimal."
            )
        if shape and shape.percent:
            return f"{shown} is a percentage. Give the amount itself."
        if shape or re.fullmatch(r"[-+]?(nan|inf|infinity|\d.*e\+\d+)", str(cell).lower()):
            return f"{shown} is not a finite number of at most {LARGEST:g}. Give the value."
        if _SCALED.search(cell[-40:]):
            return (
                f"{shown} has a scale of its own. Write every amount as a plain number in one "
                "unit, and state that unit (--unit 1e6 for millions)."
            )
        return f"{shown} is not a number. Write it like 1234{mark}5."


def decimal_mark(columns: list[Numbers], places: Places, usual: bool) -> tuple[str, list[str]]:
    """The mark that the cells prove, and a note if it decided how some are read.

    `usual` says that the source's own convention is the point, as in a comma-separated file.
    """

    def cells(marks: str, holding: str = "") -> Iterator[tuple[Numbers, pl.Series]]:
        return ((c, found) for c in columns if len(found := c.allowing(marks, holding)))

    def first(marks: str, holding: str = "") -> tuple[str, str] | None:
        for column, found in cells(marks, holding):
            return places.cell(found[0], column.heading.field.name), column.cells[found[0]]
        return None

    votes = {mark: sum(len(found) for _, found in cells(mark)) for mark in ".,"}
    mark = "," if votes[","] > votes["."] else "."
    conventional = usual and mark == "."
    doubt = first(".,", "," if conventional else "")
    undisputed = votes[mark] and not votes[_OTHER[mark]]
    if doubt is None or (undisputed and first(mark, _OTHER[mark])):
        return mark, []
    where, cell = doubt
    digits = re.sub(r"[^\d.,]", "", cell).strip(".")
    whole, part = re.sub(r"\D", "", digits), digits.replace(",", ".")
    if usual and not votes[","]:
        settled = True
    else:
        # One slip of the hand must not turn every 1.234 of a comma-separated file into 1234.
        settled = bool(undisputed and not (usual and first(".,", ".")))
    if not settled:
        raise InputError(
            f"{places.origin}, {where}: {quoted(cell)} may be {whole} or {part}, and the table "
            "does not settle its decimal mark. Pass --decimal point or --decimal comma."
        )
    note = (
        f"The decimal mark is taken to be the {_NAMES[mark]}, so {quoted(cell)} ({where}) is "
        f"{part if mark in digits else whole}. If not, pass --decimal {_NAMES[_OTHER[mark]]}."
    )
    return mark, [note]
