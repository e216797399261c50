"""A case's keys as the facts that the law asks for."""

import math
import re
from collections.abc import Sequence

from taxrules.engine.facts import CONSOLIDATED, Facts, consolidated
from taxrules.notes import reworded
from taxrules.shields.keys.case import Case
from taxrules.shields.keys.case_sections import Series, at
from taxrules.shields.keys.deal_sections import OUTSIDE, Company
from taxrules.shields.model.loans import LoanYear, total
from valuation.arrays import Values, minus

# For messages: the key that supplies each fact.
KEYS = {
    "equity": "equity.amount",
    "book_equity": "equity.amount",
    "assets": "equity.assets",
    "turnover": "earnings.turnover",
    "standalone": "group.standalone",
    "lender_in_eu": "parent.in_eu",
    "tax_assets": "equity.tax_assets",
    "whole_group": "group.whole",
    "change_of_control": "opening.change_of_control",
    "interest_barred": "the loan's interest_barred, a share of its interest",
}
# The engine's own facts that have no key, and are given under [facts].
OTHER_FACTS = frozenset(
    {"hidden_reserves", "market_rate_proved", "elects_de_minimis", "buyer_ebitda"}
    | {"non_bank_interest", "foreign_interest", "book_difference", "payout"}
)


def key_of(fact: str, parent: bool = False) -> str:
    if fact.startswith("group_"):
        return fact.replace("_", ".", 1)
    if parent and fact in ("equity", "book_equity", "assets"):
        return "parent." + fact.removeprefix("book_")
    return KEYS.get(fact, f"facts.{fact}")


def in_case_keys(note: str) -> str:
    """The engine names facts as a plan's columns. A case has its own keys for them."""

    def key(match: re.Match[str]) -> str:
        name = match.group()
        known = name in KEYS or name in OTHER_FACTS or name in CONSOLIDATED
        return key_of(name) if known else name

    return reworded(note, re.sub(r"(?<![\w.])[a-z]+(?:_[a-z]+)+|(?<=Give )payout", key, note))


def _of_year(year: int, series: dict[str, Series | None]) -> dict[str, Values]:
    return {name: at(values, year) for name, values in series.items() if values}


def _group(case: Case) -> dict[str, Series | None]:
    """A company that is the whole group has the group's figures in its own."""
    if case.group.whole:
        return {}
    return {f"group_{key}": values for key, values in case.group.figures.items()}


def company_facts(case: Case, company: Company, years: int) -> list[dict[str, Values]]:
    """The facts that are the same on every path, in each of the first `years`."""
    equity, earnings = company.equity, company.earnings
    own = {"book_equity": equity.book, "assets": equity.assets, "tax_assets": equity.tax_assets}
    own["turnover"] = earnings.turnover if earnings else (0.0,)
    if not earnings:  # a holding's shares do not count
        own["tax_assets"] = equity.tax_assets or (0.0,)
    if equity.book and equity.basis == "book":
        floor = -math.inf if equity.floor is None else equity.floor
        own["equity"] = tuple(max(book, floor) for book in equity.book)
    flags = {"standalone": _is_standalone(case), "lender_in_eu": case.parent.in_eu}
    own |= {name: (float(flag),) for name, flag in flags.items() if flag is not None}
    own["participation"] = (case.parent.participation,)
    series = {**case.facts, **company.facts, **_group(case), **own}
    by_year = [_of_year(year, series) for year in range(1, years + 1)]
    if company.opening.change_of_control:
        by_year[0]["change_of_control"] = 1.0
    return by_year


def _is_standalone(case: Case) -> bool | None:
    if case.group.standalone is not None:
        return case.group.standalone
    if len(case.company or ()) > 1 or (case.debt and case.debt.external_share < 1):
        return False
    return False if any(loan.lender != OUTSIDE for loan in case.loan or ()) else None


def whole_group_facts(companies: Sequence[Facts], loans: LoanYear) -> dict[str, Values]:
    """The consolidated facts of these companies. Every related lender is outside the group."""
    sums = {
        name: total(facts[name] for facts in companies)
        for name in ("ebitda", "equity", "book_equity", "assets")
        if all(name in facts for facts in companies)
    }
    if "assets" in sums:  # a lender's claim on another of them is no asset of the group
        claims = total(due.balance for due in loans.dues if due.loan.is_internal)
        sums["assets"] = minus(sums["assets"], claims)
    outside = total(due.expense for due in loans.dues if due.loan.lender == OUTSIDE)
    owed = {"debt": loans.debt, "interest_expense": loans.expense}
    return consolidated(sums | owed | {"related_interest": minus(loans.expense, outside)})


def parent_facts(case: Case, year: int) -> dict[str, Values]:
    """The parent borrows from outsiders only."""
    parent = case.parent
    own = {"debt": parent.debt, "equity": parent.equity, "book_equity": parent.equity}
    facts = _of_year(year, {**_group(case), **own, "assets": parent.assets})
    return facts | dict.fromkeys(
        ("related_interest", "shareholder_interest", "related_debt", "standalone"), 0.0
    )
