"""The keys of a case that hold a value a year, and the row of a table that each looks for."""

from typing import Any, NamedTuple

from taxrules.tables.spec import Field, Kind

Route = tuple[str | int, ...]


class Given(NamedTuple):
    """One such key in a case, as the user knows it: "loan.Term loan.rate". `route` leads to it."""

    key: str
    route: Route
    row: Field
    owner: str  # the name that * stood for, if any
    value: Any


def _row(name: str, *synonyms: str, kind: Kind = "number") -> Field:
    return Field(name, kind, True, synonyms)


def _rate(name: str, *synonyms: str) -> Field:
    return Field(name, "fraction", True, synonyms, usual_most=0.25)


FORECAST = _row("ebitda", "tax ebitda", "ebitda forecast", "forecast")
DEBT = _row("debt", "opening debt", "debt schedule", "total debt")
_RATE = _rate("rate", "interest rate", "debt rate")
_FIRM = {
    "earnings.forecast": FORECAST,
    "earnings.depreciation": _row("depreciation"),
    "earnings.turnover": _row("turnover", "revenue", "revenues", "sales"),
    "equity.schedule": _row("equity", "book equity", "total equity"),
    "equity.assets": _row("assets", "total assets"),
    "equity.tax_assets": _row("tax_assets"),
}
# * is any name: that of an item in a list of tables, or a key of the user's own.
SERIES = {
    **_FIRM,
    **{f"company.*.{key}": row for key, row in _FIRM.items()},
    "market.risk_free": _rate("risk_free", "risk free rate"),
    "debt.schedule": DEBT,
    "debt.rate": _RATE,
    "debt.ebitda_multiple": _row("ebitda_multiple"),
    "loan.*.schedule": DEBT,
    "loan.*.rate": _RATE,
    "loan.*.repayment": _row("repayment"),
    "loan.*.ebitda_multiple": _row("ebitda_multiple"),
    "loan.*.pik": _row("pik", "pik share", kind="fraction"),
    "loan.*.sweep": _row("sweep", "sweep share", kind="fraction"),
    "parent.rate": _rate("parent_rate"),
    **{f"parent.{key}": _row(f"parent_{key}") for key in ("debt", "ebitda", "equity", "assets")},
    "group.equity_ratio": _row("group_equity_ratio", kind="fraction"),
    **{
        f"group.{key}": _row(f"group_{key}")
        for key in ("net_interest", "related_interest", "interest_expense")
    },
    **{f"group.{key}": _row(f"group_{key}") for key in ("ebitda", "debt", "equity")},
    "facts.*": _row(""),
    "company.*.facts.*": _row(""),
}
