"""What every library function returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from taxrules.errors import InputError
from taxrules.notes import ChangedLaw, WarningNote
from taxrules.version import __version__

if TYPE_CHECKING:
    import polars as pl

Kind = Literal["text", "integer", "amount", "percent", "number", "multiple", "flag"]


@dataclass(frozen=True)
class Column:
    """`name` is the key in rows. `shown` columns are those that fit a terminal or a page."""

    name: str
    label: str
    kind: Kind = "amount"
    shown: bool = True


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """Values by column: lists, NumPy arrays or polars series. None or NaN means undefined."""

    title: str
    columns: tuple[Column, ...]
    data: Mapping[str, Any]
    shown: bool = True  # in the terminal; files carry every table
    prose: bool = False  # its column `text`, and those after it, are sentences rather than cells
    upright: bool = False  # one row, which reads best as a list of labels and values
    units: str = ""  # of its amounts, where they are not the result's

    @classmethod
    def of(
        cls,
        title: str,
        columns: Iterable[Column],
        rows: Sequence[Mapping[str, Any]],
        *,
        shown: bool = True,
        prose: bool = False,
    ) -> "Table":
        columns = tuple(columns)
        data = {column.name: [row[column.name] for row in rows] for column in columns}
        return cls(title, columns, data, shown, prose)

    def __eq__(self, other: object) -> bool:
        """By value, whether the columns are held as lists, arrays or series."""
        if not isinstance(other, Table):
            return NotImplemented
        if (self.title, self.columns) != (other.title, other.columns):
            return False
        return all(self.values(c.name) == other.values(c.name) for c in self.columns)

    def __repr__(self) -> str:
        return repr(Result("", replace(self, shown=True)))

    def _repr_html_(self) -> str:
        return Result("", self)._repr_html_()

    def __len__(self) -> int:
        return len(self.data[self.columns[0].name])

    def values(self, name: str, limit: int | None = None) -> list[Any]:
        """One column's first `limit` values, as plain Python with None for undefined."""
        values = self.data[name][:limit]
        if convert := getattr(values, "tolist", None) or getattr(values, "to_list", None):
            values = convert()
        if any(hasattr(kind, "item") for kind in set(map(type, values))):
            values = [v.item() if hasattr(v, "item") else v for v in values]
        return [None if v != v else v for v in values]

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        names = [column.name for column in self.columns]
        return [
            dict(zip(names, row, strict=True)) for row in zip(*map(self.values, names), strict=True)
        ]

    def to_polars(self) -> "pl.DataFrame":
        import polars as pl

        types = {"text": pl.String, "integer": pl.Int64, "flag": pl.Boolean}
        series = []
        for column in self.columns:
            values = self.data[column.name]
            if isinstance(values, list):
                values = self.values(column.name)
                if column.kind not in types:  # polars refuses a huge integer as a float
                    values = [None if v is None else float(v) for v in values]
            series.append(pl.Series(column.name, values, types.get(column.kind, pl.Float64)))
        return pl.DataFrame(series).fill_nan(None)

    def to_pandas(self) -> Any:
        try:
            import pandas
        except ImportError:
            raise InputError("to_pandas() needs pandas. Install it: pip install pandas") from None
        return pandas.DataFrame({s.name: s.to_numpy() for s in self.to_polars()})


@dataclass(frozen=True, repr=False)
class Result:
    """Rows, further `tables` by name, the `notes` to read with them, and their `provenance`."""

    command: str
    table: Table
    finding: str = ""  # the answer in one sentence
    units: str = ""  # of the amounts, such as "EUR millions"
    notes: list[str] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)
    read_from: tuple[Path, ...] = ()  # never written over

    def __post_init__(self) -> None:
        stamp = {"version": __version__, "command": self.command, "seed": None}
        object.__setattr__(self, "provenance", {**stamp, "rules": {}, **self.provenance})
        object.__setattr__(self, "read_from", tuple(path.resolve() for path in self.read_from))

    @property
    def rows(self) -> list[dict[str, Any]]:
        return self.table.rows

    @property
    def warnings(self) -> list[str]:
        """The notes that say that a number may be wrong for this user."""
        found: list[str] = [note for note in self.notes if isinstance(note, WarningNote)]
        return sorted(found, key=lambda warning: not isinstance(warning, ChangedLaw))

    def to_polars(self) -> "pl.DataFrame":
        return self.table.to_polars()

    def to_pandas(self) -> Any:
        return self.table.to_pandas()

    def save(self, path: str | Path, *, chart: str | None = None) -> Path:
        """Write the format that the extension names. `chart` picks among a result's charts."""
        from taxrules.report.save import save

        return save(self, Path(path), chart)

    def __repr__(self) -> str:
        from taxrules.report.terminal import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from taxrules.report.html import notebook_table

        return notebook_table(self)
