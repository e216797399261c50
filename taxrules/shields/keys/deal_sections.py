"""A case's [[company]] and [[loan]] tables, and [debt] as their short form."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, StringConstraints, model_validator

from taxrules.inputs.fields import Amount, Flag, Model, Share, Year, fraction, whole
from taxrules.shields.keys.case_sections import (
    Amounts,
    CaseOpening,
    Earnings,
    Equity,
    FactValues,
    LoanRates,
    Shares,
    at,
    count_given,
)
from taxrules.text import amount
from valuation.arrays import Values, anywhere, choose
from valuation.simulation import MAX_YEARS

# The lenders that are not companies of the case.
OUTSIDE, PARENT, SHAREHOLDER = LENDERS = ("outside", "parent", "shareholder")
_ROUNDING = 1e-3  # of the amount: instalments such as 33.34 may overshoot it by this much

Name = Annotated[str, StringConstraints(strip_whitespace=True)]


def _maturity(value: Any) -> int:
    try:
        return whole(1, MAX_YEARS)(value)
    except ValueError as error:
        raise ValueError(f"{error} It counts years from the start, such as 7.") from None


class Company(Model):
    name: Name
    country: Name | None = None
    tax_group: Name | None = None
    tax_group_parent: Flag | None = None
    member_since: Year | None = None
    max_debt: Amount | None = None
    earnings: Earnings | None = None
    equity: Equity = Field(default_factory=Equity.model_construct)
    opening: CaseOpening = Field(default_factory=CaseOpening.model_construct)
    facts: dict[str, FactValues] = Field(default_factory=dict)


class _Borrowing(Model):
    amount: Amount | None = None
    schedule: Amounts | None = None
    ebitda_multiple: Amounts | None = None
    rate: LoanRates
    borrower: Name | None = None

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if count_given(self, "amount", "schedule", "ebitda_multiple") != 1:
            raise ValueError("Give one of amount, schedule and ebitda_multiple.")
        return self


class Loan(_Borrowing):
    name: Name = ""
    lender: Name = OUTSIDE
    repayment: Amounts = (0.0,)
    maturity: Annotated[int, PlainValidator(_maturity)] | None = None
    fee: Annotated[float, PlainValidator(fraction(0, 0.5))] = 0.0
    pik: Shares = (0.0,)
    sweep: Shares = (0.0,)
    acquisition_price: Amount | None = None
    withholding: Share = 0.0
    interest_barred: Share = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.amount is None and (any(self.repayment) or any(self.sweep)):
            raise ValueError(
                "A schedule or an ebitda_multiple sets every year's balance, so it takes no "
                "repayment or sweep. Give the first balance as amount."
            )
        if self.ebitda_multiple and (self.fee or self.acquisition_price):
            raise ValueError("A fee or an acquisition_price needs an amount or a schedule.")
        if self.maturity and any((self.schedule or ())[self.maturity :]):
            raise ValueError(
                f"The schedule has a balance after the maturity of {self.maturity} years. "
                "Shorten the one or lengthen the other."
            )
        return self

    @property
    def is_internal(self) -> bool:
        """Whether the lender is one of the case's companies."""
        return self.lender not in LENDERS

    def funding(self, loans: Sequence["Loan"]) -> list["Loan"]:
        """The lender's own debt for the same purchase of shares, which this loan passes on."""
        if not self.acquisition_price:
            return []
        same = (self.lender, self.acquisition_price)
        return [loan for loan in loans if (loan.borrower, loan.acquisition_price) == same]

    def has_matured(self, year: int) -> bool:
        """Whether it was repaid before year 1, 2, ... opened."""
        return self.maturity is not None and year > self.maturity

    def owed(self, year: int, balance: Values) -> Values:
        """The opening `balance` with the year's PIK interest."""
        return balance * (1 + at(self.pik, year) * at(self.rate, year))

    def after_repayment(self, year: int, balance: Values) -> Values:
        """What is left of the opening `balance` at the year's end, before any sweep."""
        if self.has_matured(year + 1):
            return 0.0
        owed = self.owed(year, balance)
        left = owed - at(self.repayment, year)
        return choose(left > 1e-12 * owed, left, 0.0)  # rounding leaves no dust to default

    def balances(self) -> Iterator[Values]:
        """The opening balance of year 1, 2, ... with no sweep. A rebalanced loan has none."""
        balance: Values = 0.0 if self.amount is None else self.amount
        for year in count(1):
            if self.schedule:
                balance = 0.0 if self.has_matured(year) else at(self.schedule, year)
            yield balance
            balance = self.after_repayment(year, balance)

    @property
    def level_from(self) -> int | None:
        """The year from which its planned balance and cost stay the same, if it has no end."""
        if self.maturity or self.fee or self.pik[-1] or anywhere(self.repayment[-1]):
            return None
        lists = (self.schedule, self.ebitda_multiple, self.rate, self.repayment, self.pik)
        return 1 + max(len(values) for values in lists if values)

    def check_repayments(self, years: int) -> None:
        """A repayment that holds from year to year ends when it has just paid the loan off."""
        last = min(max(years, len(self.repayment)), self.maturity or MAX_YEARS)
        for year, balance in zip(range(1, last + 1), self.balances(), strict=False):
            due, owed = at(self.repayment, year), self.owed(year, balance)
            has_ended = not balance and year > len(self.repayment)
            if due > owed + _ROUNDING * (self.amount or 0) and not has_ended:
                raise ValueError(
                    f"loan '{self.name}': the repayment of {amount(due)} in year {year} is above "
                    f"the balance of {amount(owed)}. Lower it, or give a list by year that ends "
                    "with 0."
                )

    def scaled(self, factor: Values, spread: Values = 0.0) -> Self:
        """With every amount times `factor`, and `spread` on top of its rate."""
        changes: dict[str, Any] = {"rate": tuple(rate + spread for rate in self.rate)}
        for key in ("schedule", "ebitda_multiple", "repayment"):
            if values := getattr(self, key):
                changes[key] = tuple(factor * value for value in values)
        if self.amount is not None:
            changes["amount"] = factor * self.amount
        return self.model_copy(update=changes)


_BLANK = Loan.model_construct(rate=(0.0,))  # a copy costs less than a new one


class Debt(_Borrowing):
    external_share: Share = 1.0

    @property
    def loans(self) -> tuple[Loan, ...]:
        terms: dict[str, Any] = {key: getattr(self, key) for key in _Borrowing.model_fields}
        parts = (
            ("Outside loan", OUTSIDE, self.external_share),
            ("Parent's loan", PARENT, 1 - self.external_share),
        )
        return tuple(
            _BLANK.model_copy(update={"name": name, "lender": lender, **terms}).scaled(share)
            for name, lender, share in parts
            if share
        )
