"""The keys of a case file."""

import math
from collections.abc import Callable, Mapping
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, PlainValidator, model_validator

from taxrules.inputs.fields import (
    Currency,
    Format,
    Model,
    Positive,
    Year,
    whole,
)
from taxrules.shields.keys.case_sections import (
    CaseOpening,
    Credit,
    Earnings,
    Equity,
    FactValues,
    Group,
    Market,
    Optimize,
    Parent,
    Simulation,
    Sweep,
)
from taxrules.shields.keys.deal_checks import (
    check_companies,
    check_forms,
    check_loans,
    with_shared_earnings,
)
from taxrules.shields.keys.deal_sections import OUTSIDE, SHAREHOLDER, Company, Debt, Loan
from valuation.simulation import MAX_YEARS

# With --set, one key of a group takes the place of the others.
ALTERNATIVES = (
    ("earnings.ebitda", "earnings.free_cash_flow", "earnings.forecast"),
    ("earnings.volatility", "earnings.up"),
    ("earnings.volatility", "earnings.down"),
    ("earnings.volatility", "earnings.probability"),
    ("earnings.ebit_share", "earnings.depreciation"),
    ("debt.amount", "debt.schedule", "debt.ebitda_multiple"),
    ("equity.amount", "equity.schedule"),
)
_FIRM = Company.model_construct(name="Firm")  # a copy costs less than a new one
T = TypeVar("T")


def _kept(method: Callable[["Case"], T]) -> Callable[["Case"], T]:
    """Keep the answer in a slot. Unlike a cached property, that is not passed to a changed copy."""
    slot = f"_{method.__name__}"

    @wraps(method)
    def answer(case: "Case") -> T:
        if not hasattr(case, slot):
            object.__setattr__(case, slot, method(case))
        return getattr(case, slot)

    return answer


class Case(Model):
    """One financing. The keys are those of a case file."""

    __slots__ = ("_companies", "_listed_years", "_loans")

    format: Format = 1
    name: str = ""
    first_year: Year
    years: Annotated[int, PlainValidator(whole(1, MAX_YEARS))]
    currency: Currency = "EUR"
    unit: Positive = 1.0
    perspective: Literal["company", "group", "investor"] = "company"
    tail: Literal["none", "unlimited", "limited", "run-off"] = "none"
    losses: Literal["law", "refund", "lost"] = "law"
    method: Literal["auto", "lattice", "simulation"] = "auto"
    earnings: Earnings | None = None
    market: Market
    debt: Debt | None = None
    credit: Credit | None = None
    # An empty table needs no validator, and building one would slow every start.
    equity: Equity = Field(default_factory=Equity.model_construct)
    parent: Parent = Field(default_factory=Parent.model_construct)
    group: Group = Field(default_factory=Group.model_construct)
    opening: CaseOpening = Field(default_factory=CaseOpening.model_construct)
    simulation: Simulation = Field(default_factory=Simulation.model_construct)
    optimize: Optimize = Field(default_factory=Optimize.model_construct)
    sweep: Sweep | None = None
    fx: dict[Currency, Positive] = Field(default_factory=dict)
    facts: dict[str, FactValues] = Field(default_factory=dict)
    company: tuple[Company, ...] | None = None
    loan: tuple[Loan, ...] | None = None

    if TYPE_CHECKING:  # tables are given as mappings, and lists as any sequence

        def __init__(self, **keys: Any) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _in_one_form(cls, keys: Any) -> Any:
        """The keys of [earnings] that stand beside companies go to each of them."""
        if not isinstance(keys, Mapping):
            return keys
        check_forms(keys)
        companies, shared = keys.get("company"), keys.get("earnings")
        if not (isinstance(companies, list | tuple) and isinstance(shared, Mapping)):
            return keys
        companies = [with_shared_earnings(company, shared) for company in companies]
        return {**keys, "earnings": None, "company": companies}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.earnings is None and self.company is None:
            raise ValueError("'earnings' is missing. Add it, or [[company]] tables.")
        if self.debt is None and self.loan is None:
            raise ValueError("'debt' is missing. Add it, or [[loan]] tables.")
        check_companies(self.companies, self.first_year, self.years)
        if self.debt and self.debt.borrower is None and len(self.companies) > 1:
            raise ValueError("with several companies, [debt] needs a borrower: name one of them.")
        check_loans(self.loans, self.companies, self.years)
        if self.group.standalone and any(
            v.lender not in (OUTSIDE, SHAREHOLDER) for v in self.loans
        ):
            cure = "set debt.external_share = 1" if self.debt else "change the loans' lenders"
            raise ValueError(f"A stand-alone company has no parent: {cure}.")
        if self.fx.get(self.currency, 1) != 1:
            raise ValueError(f"[fx] gives other currencies per {self.currency}: remove that one.")
        return self

    @property
    @_kept
    def companies(self) -> tuple[Company, ...]:
        """The [[company]] tables, or else the single firm as one."""
        if self.company is not None:
            return self.company
        own: dict[str, Any] = {key: getattr(self, key) for key in ("earnings", "equity", "opening")}
        return (_FIRM.model_copy(update=own),)

    @property
    @_kept
    def loans(self) -> tuple[Loan, ...]:
        """The [[loan]] tables, or else [debt] as such, each with its name and borrower."""
        given = self.debt.loans if self.debt and self.loan is None else self.loan or ()
        first, *others = self.companies
        only = None if others else first.name
        return tuple(
            loan.model_copy(
                update={"name": loan.name or f"Loan {number}", "borrower": loan.borrower or only}
            )
            for number, loan in enumerate(given, 1)
        )

    @property
    def all_earnings(self) -> list[Earnings]:
        """Of every company that has any."""
        return [company.earnings for company in self.companies if company.earnings]

    @property
    def life(self) -> int | None:
        """The last year in which any company earns, if there is one."""
        lives = [earnings.life or 0 for earnings in self.all_earnings]
        return max(lives) if all(lives) else None

    @property
    def has_movable_company(self) -> bool:
        return any(not company.country for company in self.companies)

    @property
    @_kept
    def listed_years(self) -> int:
        """The length of the longest list by year."""
        tables: list[Model] = [self.market, self.parent, self.group, *self.all_earnings]
        tables += [*self.loans, *(company.equity for company in self.companies)]
        values = [value for table in tables for value in vars(table).values()]
        values += self.facts.values()
        values += [value for company in self.companies for value in company.facts.values()]
        return max(len(value) for value in values if isinstance(value, tuple))

    @property
    def debt_stays(self) -> bool:
        """Whether the debt outlasts the horizon."""
        return self.tail in ("unlimited", "limited")

    @property
    def limits_stay(self) -> bool:
        """Whether the law's limits and carryforwards outlast the horizon."""
        return self.tail in ("limited", "run-off")

    @property
    def last_limited_year(self) -> float:
        """The last tax year that the limits apply to."""
        return math.inf if self.limits_stay else self.tax_years[-1]

    @property
    def default_model(self) -> str:
        return self.credit.model if self.credit else "none"

    @property
    def after_personal_tax(self) -> bool:
        return self.perspective == "investor" and self.market.after_personal_tax

    @property
    def counts_parent_debt(self) -> bool:
        return self.perspective != "company" and any(self.parent.debt)

    @property
    def tax_years(self) -> range:
        return range(self.first_year, self.first_year + self.years)

    def opens_with(self, *pools: str) -> bool:
        """Whether any company has an opening balance in one of `pools`."""
        return any(company.opening.balances[pool] for company in self.companies for pool in pools)
