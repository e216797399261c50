"""A case's loans year by year: balances, interest and fees, the sweep, and who owes what.

Interest is on the opening balance. PIK interest counts as it accrues. A fee counts as interest, in
equal parts up to maturity.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from itertools import islice
from typing import NamedTuple

import numpy as np

from taxrules.shields.keys.case import Case
from taxrules.shields.keys.case_sections import at
from taxrules.shields.keys.deal_sections import OUTSIDE, PARENT, Loan
from valuation.arrays import Values, anywhere, is_zero, minus, plus, positive

Swept = Mapping[str, Values]  # the balance of each loan with a sweep, by name
_LONGEST_AMORTISATION = 200  # years, in a tail


def total(amounts: Iterable[Values]) -> Values:
    return reduce(plus, amounts, 0.0)


class Due(NamedTuple):
    """One loan in one year. `expense` is the interest and the year's part of the fee."""

    loan: Loan
    balance: Values
    interest: Values
    fee: Values
    expense: Values

    def changed(self, change: Callable[[Values], Values]) -> "Due":
        return Due(self.loan, *map(change, (self.balance, self.interest, self.fee, self.expense)))

    @property
    def withheld(self) -> Values:
        return self.loan.withholding * self.interest if self.loan.withholding else 0.0


class LoanYear:
    """The loans of one year. The totals leave out those between the case's companies."""

    def __init__(self, dues: list[Due]) -> None:
        self.dues = dues
        external = [due for due in dues if not due.loan.is_internal]
        outside = [due for due in dues if due.loan.lender == OUTSIDE]
        self.debt = total(due.balance for due in external)
        self.interest = total(due.interest for due in external)
        self.expense = total(due.expense for due in external)
        self.to_parent = total(due.expense for due in dues if due.loan.lender == PARENT)
        self.withheld = total(due.withheld for due in dues)
        self.flows = {  # what a regime reports of them
            "debt": self.debt,
            "interest": self.interest,
            "outside_debt": total(due.balance for due in outside),
            "outside_interest": total(due.interest for due in outside),
        }
        if fees := [due.fee for due in external if due.loan.fee]:
            self.flows["fees"] = total(fees)


class Repayment(NamedTuple):
    """What one loan is repaid at a year's end: by its terms, and by the sweep."""

    fixed: Values
    swept: Values


class LoanBook:
    """Amounts may be arrays along the paths. `settled` is the first year that repeats for ever."""

    def __init__(self, case: Case) -> None:
        self.case, self.loans = case, case.loans
        self.sweeps = [loan for loan in self.loans if any(loan.sweep)]
        self.is_rebalanced = any(loan.ebitda_multiple for loan in self.loans)
        self.after_lists = 1 + case.listed_years  # from here, every list keeps its last value
        self.settled = max(1 + case.years, self.after_lists)
        if case.debt_stays:
            self.settled = 1 + max(self.settled - 1, *map(self._last_change, self.loans))
        self._planned = {  # the last balance holds thereafter
            loan.name: list(islice(loan.balances(), loan.level_from or self.settled))
            for loan in self.loans
        }
        # A loan that ends may still have the last of its fee in the year `settled`.
        self._level_from = max(
            (loan.level_from or self.settled + 1 for loan in self.loans), default=1
        )
        self._fees = {loan.name: self._write_offs(loan) for loan in self.loans if loan.fee}

    def _last_change(self, loan: Loan) -> int:
        """The last year with a balance, of a loan that ends; 0 for one that stays as it is."""
        outlasts = any(loan.sweep) and not loan.has_matured(self.case.years + 1)
        if self.case.tail == "unlimited" and outlasts:
            raise ValueError(
                f"an unlimited tail computes no tax, so it cannot go on sweeping loan "
                f"'{loan.name}'. Set tail = \"limited\", or years to its maturity."
            )
        changes = anywhere(loan.repayment[-1]) or loan.pik[-1]
        if loan.maturity or loan.amount is None or not changes:
            return loan.maturity or 0
        for year, balance in enumerate(islice(loan.balances(), _LONGEST_AMORTISATION + 1)):
            if not anywhere(balance):
                return year
        raise ValueError(
            f"in this tail, the balance of loan '{loan.name}' is still changing after "
            f'{_LONGEST_AMORTISATION} years. Give it a maturity, or set tail = "run-off".'
        )

    def _write_offs(self, loan: Loan) -> dict[int, Values]:
        """By year. What is left when the horizon ends the loan goes in the year after it."""
        planned = self._planned[loan.name][: self.case.years]
        drawn = [year for year, balance in enumerate(planned, 1) if anywhere(balance)]
        if not drawn:
            return {}
        years = range(drawn[0], (loan.maturity or drawn[-1]) + 1)
        parts: dict[int, Values] = defaultdict(float)
        for year in years:
            taken = self.case.years + 1 if self.is_repaid(year) else year
            parts[taken] += loan.fee * planned[drawn[0] - 1] / len(years)
        return dict(parts)

    def is_repaid(self, year: int) -> bool:
        """Whether the horizon has ended every loan."""
        return year > self.case.years and not self.case.debt_stays

    def has_ended(self, year: int) -> bool:
        """Whether no interest and no fee comes after `year`."""
        has_fees = any(later > year for parts in self._fees.values() for later in parts)
        return self.is_repaid(year + 1) and not has_fees

    def depends_on_path(self, year: int) -> bool:
        return bool(self.sweeps or self.is_rebalanced) and not self.is_repaid(year)

    def first_like(self, year: int) -> int:
        """A year up to `year` whose planned loans are the same, so that they are opened once."""
        return min(year, self.settled + 1 if self.is_repaid(year) else self._level_from)

    def terms(self, loan: Loan, year: int) -> tuple[Values, Values]:
        """The opening balance with no sweep: a fixed part, and a multiple of last year's EBITDA."""
        if loan.ebitda_multiple:
            return 0.0, 0.0 if loan.has_matured(year) else at(loan.ebitda_multiple, year)
        return at(self._planned[loan.name], year), 0.0

    def total_terms(self, year: int) -> tuple[float, float]:
        """Likewise, of all the loans from outside the case's companies."""
        terms = [self.terms(loan, year) for loan in self.loans if not loan.is_internal]
        return sum(fixed for fixed, _ in terms), sum(multiple for _, multiple in terms)

    def open(self, year: int, swept: Swept, ebitda_before: Values) -> LoanYear:
        """With no balances in `swept`, the loans are as planned."""
        dues = []
        for loan in self.loans:
            balance = self._balance(loan, year, swept, ebitda_before)
            interest = balance * at(loan.rate, year)
            fee = self._fees.get(loan.name, {}).get(year, 0.0)
            dues.append(Due(loan, balance, interest, fee, plus(interest, fee)))
        return LoanYear(dues)

    def _balance(self, loan: Loan, year: int, swept: Swept, ebitda_before: Values) -> Values:
        if self.is_repaid(year) or loan.has_matured(year):
            return 0.0
        if loan.name in swept:
            return swept[loan.name]
        return self._planned_balance(loan, year, ebitda_before)

    def _planned_balance(self, loan: Loan, year: int, ebitda_before: Values) -> Values:
        fixed, multiple = self.terms(loan, year)
        return multiple * positive(ebitda_before) if anywhere(multiple) else fixed

    def close(
        self, year: int, loans: LoanYear, ebitda: Values, cash: Values
    ) -> tuple[list[Repayment], Swept]:
        """The year's repayments, and the swept balances. `cash` is before interest and repayments.

        Each sweep takes its share of the spare cash, in the order of the case, while any is left.
        """
        fixed, closing = [], {}
        repaid: Values = 0.0
        for due in loans.dues:
            loan = due.loan
            if loan.amount is None:
                left = self._planned_balance(loan, year + 1, ebitda)
            else:
                left = loan.after_repayment(year, due.balance)
            closing[loan.name] = left
            fixed.append(loan.owed(year, due.balance) - left)
            if not loan.is_internal:
                cash = cash - (1 - at(loan.pik, year)) * due.interest
                repaid = plus(repaid, fixed[-1])
        # A new drawing refinances the year's repayments, but is never spare cash.
        spare = unspent = positive(cash - positive(repaid))
        swept: dict[str, Values] = {}
        for loan in self.sweeps:
            paid: Values = 0.0
            if not is_zero(closing[loan.name]):
                paid = np.minimum(at(loan.sweep, year) * spare, unspent)
                paid = np.minimum(paid, closing[loan.name])
            swept[loan.name], unspent = paid, minus(unspent, paid)
        repayments = [
            Repayment(amount, swept.get(loan.name, 0.0))
            for loan, amount in zip(self.loans, fixed, strict=True)
        ]
        return repayments, {name: minus(closing[name], paid) for name, paid in swept.items()}
