"""From arrays over scenarios, assets and finance to the tables of a result."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from taxrules.etr.scenarios import Scenario, unstated_assets
from taxrules.etr.solver import Measures
from taxrules.etr.study import ASSETS, MEASURES, Study
from taxrules.result import Column, Table
from valuation.arrays import Array

Data = dict[str, Any]  # one array a column

NOISE = 1e-9  # rates closer than this are equal
LABELS = {"cost_of_capital": "Cost of capital", "emtr": "EMTR", "eatr": "EATR"}
COLUMNS = {
    column.name: column
    for column in (
        Column("country", "Country", "text"),
        Column("year", "Year", "integer"),
        Column("asset", "Asset", "text"),
        Column("finance", "Finance", "text"),
        Column("debt_share", "Debt share", "percent"),
        *(Column(name, text, "percent") for name, text in LABELS.items()),
        Column("tax_wedge", "Tax wedge", "percent"),
        Column("deductible_share", "Share deducted", "percent"),
        *(Column(f"{n}_unlimited", f"{text}, no limit", "percent") for n, text in LABELS.items()),
        Column("tax_wedge_unlimited", "Tax wedge, no limit", "percent"),
        Column("eatr_debt_share", "Debt share for EATR", "percent"),
        Column("eatr_deductible_share", "Share deducted for EATR", "percent"),
        Column("real_rate", "Real rate", "percent"),
        Column("rank", "Rank", "integer"),
        Column("rank_unlimited", "Rank, no limit", "integer"),
        Column("rank_change", "Rank change", "integer"),
        *(Column(f"{n}_baseline", f"{text} before", "percent") for n, text in LABELS.items()),
        *(Column(f"{n}_change", f"{text} change", "percent") for n, text in LABELS.items()),
        *(Column(f"{n}_bank", f"{text}, bank debt", "percent") for n, text in LABELS.items()),
        Column("tax_wedge_bank", "Tax wedge, bank debt", "percent"),
        Column("debt_share_bank", "Debt share, bank debt", "percent"),
        Column("rank_bank", "Rank, bank debt", "integer"),
        *(
            Column(f"{n}_change_bank", f"{text} change, bank debt", "percent")
            for n, text in LABELS.items()
        ),
    )
}


def ranks(scenarios: Sequence[Scenario], measures: Measures, by: str) -> Measures:
    """Among the countries of a year, 1 is the lowest. Equal values share a rank."""
    groups: dict[tuple[int, float], list[int]] = {}
    for index, scenario in enumerate(scenarios):
        groups.setdefault((scenario.year, scenario.real_rate), []).append(index)

    def rank(values: Array) -> Array:
        result = np.empty_like(values)
        for rivals in groups.values():
            result[rivals] = 1 + (values[rivals][:, None] < values[rivals] - NOISE).sum(0)
        return np.where(np.isnan(values), np.nan, result)

    limited, unlimited, bank = (rank(measures[by + end]) for end in ("", "_unlimited", "_bank"))
    return {
        "rank": limited,
        "rank_unlimited": unlimited,
        "rank_change": unlimited - limited,
        "rank_bank": bank,
        "rank_change_bank": unlimited - bank,
    }


def flat(scenarios: Sequence[Scenario], measures: Measures, last: Mapping[str, Any]) -> Data:
    """One row for each scenario, asset and step of the last axis, whose own columns are `last`."""
    keys: dict[str, list[Any]] = {
        "country": [scenario.country.code for scenario in scenarios],
        "year": [scenario.year for scenario in scenarios],
        "real_rate": [scenario.real_rate for scenario in scenarios],
    }
    columns = {name: np.reshape(values, (-1, 1, 1)) for name, values in keys.items()}
    columns |= {"asset": np.reshape(ASSETS, (-1, 1)), **last, **measures}
    gaps = (unstated_assets(scenario.law.allowances) for scenario in scenarios)
    stated = [[asset not in unstated for asset in ASSETS] for unstated in gaps]
    keep, *arrays = np.broadcast_arrays(np.array(stated)[..., None], *columns.values())
    return {name: values[keep] for name, values in zip(columns, arrays, strict=True)}


def where(data: Data, **wanted: Sequence[Any]) -> Data:
    """The rows that have one of the values wanted in each column. No value means any."""
    keep = np.ones(len(data["country"]), bool)
    for name, values in wanted.items():
        if values:
            keep &= np.isin(data[name], values)
    return take(data, keep)


def take(data: Data, rows: Any) -> Data:
    """The rows that a mask or a list of positions picks."""
    return {name: values[rows] for name, values in data.items()}


def varies(data: Data, key: str) -> bool:
    return bool((data[key] != data[key][0]).any())


def with_bank_debt(data: Data) -> Data:
    """The same rows, with each figure for bank debt in the place of the study's own."""
    return {name: data.get(f"{name}_bank", values) for name, values in data.items()}


def lender_matters(data: Data, names: Iterable[str]) -> Any:
    """For each row, whether bank debt gives another figure in one of these columns."""
    alike = [
        np.isclose(data[name], data[f"{name}_bank"], rtol=0, atol=NOISE, equal_nan=True)
        for name in names
        if name in data
    ]
    return ~np.all(alike, axis=0)


def table(title: str, data: Data, columns: Iterable[Column], *, shown: bool) -> Table:
    columns = tuple(columns)
    values = {column.name: data[column.name] for column in columns}
    for name in values.keys() & {"rank", "rank_unlimited", "rank_change", "rank_bank"}:
        values[name] = [None if rank != rank else int(rank) for rank in values[name].tolist()]
    return Table(title, columns, values, shown)


def main_table(study: Study, data: Data) -> Table:
    """Every row and column, for files. The terminal gets the summary."""
    brief = {"country", "year", "asset", "finance", *MEASURES, "cost_of_capital_unlimited"}
    data = where(data, asset=study.show.asset, finance=study.show.finance)
    if lender_matters(data, ["cost_of_capital"]).any():
        brief.add("cost_of_capital_bank")
    columns = [replace(c, shown=name in brief) for name, c in COLUMNS.items() if name in data]
    return table("Effective tax rates", data, columns, shown=False)
