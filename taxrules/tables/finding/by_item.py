"""Tables whose cells are gathered item by item, and lined up by firm and year."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from taxrules.tables.finding.layout import Item, Layout, Pick, Picks
from taxrules.tables.sheet import ABSENT, Block, Places, faults_where
from taxrules.tables.spec import ReadOptions
from taxrules.tables.units import Statement
from taxrules.tables.vocabulary import Heading
from taxrules.tables.years import read_years


@dataclass(eq=False)
class ByItem(Layout):
    keys: dict[str, int] = field(default_factory=dict)  # the column of each field that names a firm
    beside: dict[str, int] = field(default_factory=dict)  # that of each fact of the firm
    footers: list[Statement] = field(default_factory=list)

    @abstractmethod
    def entries(self, item: Item) -> pl.DataFrame:
        """A row for each cell: its keys, `period`, `cell`, `row`, `column` and `period_row`.

        Cells that share a `line` were laid out as one series.
        """

    @abstractmethod
    def check(self, items: Sequence[Item]) -> list[str]:
        """Refuse what is wrong with the items to be read, and return notes on them."""

    def find_keys(self, header: Sequence[str]) -> None:
        """Take the columns that name or describe a firm. Of two for one field, the usual name."""
        headings = [(h, i) for i, h in enumerate(map(self.vocabulary.match, header)) if h]
        for heading, i in sorted(headings, key=lambda pair: pair[0].rank):
            if heading.field.kind == "text" and heading.field.name not in self.keys:
                self.keys[heading.field.name], self.given[heading.field.name] = i, heading
        for heading, i in headings if self.keys else ():
            filled = sum(bool(self.grid.cell(r, i)) for r in range(len(self.grid.head))) > 1
            if heading.field.of_firm and filled and heading.field.name not in self.beside:
                self.beside[heading.field.name], self.given[heading.field.name] = i, heading
        if year := self.vocabulary.year:
            self.given[year.name] = Heading(year, "", 0)

    @property
    def firm_columns(self) -> dict[str, int]:
        return self.keys | self.beside

    def key_columns(self, body: pl.DataFrame, first_row: int) -> list[pl.Series]:
        keys = self.firm_columns.items()
        return [self.grid.unmerged(body[:, i], i, first_row).alias(f"key {n}") for n, i in keys]

    @property
    def _firm(self) -> list[str]:
        return [f"key {name}" for name in self.keys]

    def _dated(self, picks: Picks, options: ReadOptions) -> pl.DataFrame:
        """The entries, with a number for each `record`: a firm and year.

        A year that one line has twice makes two records, and the one with `nth` of 1 is a fault.
        """
        each = [(name, pick) for name, own in picks.items() for pick in own]
        entries = pl.concat(
            self.entries(pick.item).with_columns(name=pl.lit(name), pick=pl.lit(number))
            for number, (name, pick) in enumerate(each)
        )
        years = read_years(entries["period"], options.first_year, loosely=True)
        entries = entries.with_row_index("index").with_columns(year=years, nth=0)
        # Lining up by one number is several times faster than by names and years.
        first = pl.col("index").first()
        entries = entries.with_columns(record=first.over(*self._firm, "year"))
        same = ["record", "pick", "line"]
        # One number clears most tables far sooner than the three columns do.
        picked = entries["record"].cast(pl.Int64) * len(each) + entries["pick"]
        if picked.n_unique() < entries.height and entries.n_unique(same) < entries.height:
            entries = entries.with_columns(nth=pl.int_range(pl.len()).over(same))
            entries = entries.with_columns(record=first.over("record", "nth"))
        return entries

    def clash(self, picks: Sequence[Pick], options: ReadOptions) -> tuple[Item, Item] | None:
        """A model may show a line twice, but not with different values."""
        first, last = options.years
        year = pl.col("year")
        entries = self._dated({"": list(picks)}, options).filter(
            pl.col("cell").is_not_null(), year >= (first or 0), year <= (last or 9999)
        )
        distinct = entries.unique(["record", "cell"], keep="first", maintain_order=True)
        twice = distinct.filter(pl.col("record").is_duplicated())
        if twice.is_empty():
            return None
        both = twice.filter(record=twice["record"][0])
        one, other = (
            Item(picks[n].item.label, picks[n].item.area._replace(top=row, bottom=row), ())
            for n, row in both.sort("row", "pick").select("pick", "row").head(2).iter_rows()
        )
        return one, other

    def cut(self, picks: Picks, options: ReadOptions) -> Block:
        assert self.vocabulary.year
        notes = self.check([pick.item for own in picks.values() for pick in own])
        entries = self._dated(picks, options)
        fields = {name: own[0].heading.field for name, own in picks.items()}
        # A block with more years, such as a balance sheet, does not lengthen the table.
        leading = [name for name, f in fields.items() if f.required or f.before_years]
        records = entries
        if any(f.required for f in fields.values()):
            years = entries.filter(pl.col("name").is_in(leading))["year"].unique().implode()
            records = entries.filter(pl.col("year").is_in(years, nulls_equal=True))
        records = records.sort("row", maintain_order=True)
        records = records.filter(pl.col("record").is_first_distinct())

        cells = {name: records[f"key {name}"] for name in self.keys}
        cells[self.vocabulary.year.name] = records["period"]
        own = {
            name: self._places(records, name, self.given[name].label, beside=True)
            for name in self.keys
        }
        for name, wanted in fields.items():
            found = entries.filter(pl.col("name") == name)
            if wanted.kind in ("text", "unit"):
                found = self._for_every_year(found, records)
            found = _first_filled(found, records)
            cells[name] = found["cell"]
            own[name] = self._places(found, name, picks[name][0].heading.label)
        faults, amounts = [], [name for name, f in fields.items() if f.kind == "number"]
        for name in self.beside:
            found = entries.filter(pl.col("name").is_in(amounts)).with_columns(cell=f"key {name}")
            values = found.drop_nulls("cell").unique(["record", "cell"])["record"]
            differs = records["record"].is_in(values.filter(values.is_duplicated()).implode())
            faults += faults_where(differs, name, "the firm's other rows differ. Give one value.")
            found = _first_filled(found, records)
            cells[name] = found["cell"]
            own[name] = self._places(found, name, self.given[name].label, beside=True)
        headings = {name: [heading] for name, heading in self.given.items()}
        headings |= {name: [pick.heading for pick in picked] for name, picked in picks.items()}
        places = Places(
            self.grid.origin, {}, records["period_row"].to_numpy(), records["column"], own
        )
        years = records["year"]
        faults += faults_where(
            (records["nth"] > 0) & years.is_not_null(),
            None,
            lambda i: (
                f"{years[i]} appears twice. Give each year once: add up its quarters or "
                "months, or leave other columns out with --range."
            ),
        )
        return Block(cells, headings, years, places, self.footers, notes, faults)

    def _for_every_year(self, found: pl.DataFrame, records: pl.DataFrame) -> pl.DataFrame:
        """A name that is given once holds for all of a firm's years."""
        firm = self._firm
        filled = found.drop_nulls("cell")
        once = filled.filter(pl.len().over(firm or pl.lit(0)) == 1).drop("record")
        years = records.select(*firm, "record")
        spread = (
            years.join(once, on=firm, nulls_equal=True) if firm else years.join(once, how="cross")
        )
        return pl.concat([spread, found], how="diagonal")

    def _places(self, found: pl.DataFrame, name: str, label: str, beside: bool = False) -> Places:
        rows = found["row"].fill_null(ABSENT).to_numpy()
        return Places(self.grid.origin, {name: label}, rows, None if beside else found["column"])


def _first_filled(entries: pl.DataFrame, records: pl.DataFrame) -> pl.DataFrame:
    """For each record its first entry with a value, or else its first."""
    found = entries.select("record", "cell", "row", "column")
    if found["record"].n_unique() < found.height:
        found = found.sort(pl.col("cell").is_null(), maintain_order=True)
        found = found.filter(pl.col("record").is_first_distinct())
    return records.select("record").join(found, on="record", how="left", maintain_order="left")
