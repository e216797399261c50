"""A case under its countries' law, in the shape that the numerical engines ask for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from taxrules.engine.facts import Facts
from taxrules.engine.pools import State
from taxrules.engine.yearly import Outcome
from taxrules.shields.model.deal import Deal, DealYear
from taxrules.shields.model.loans import Repayment, Swept, total
from taxrules.shields.model.owners import Owners
from taxrules.shields.model.tax_units import Taxpayer, UnitState
from valuation.arrays import Array, Values, anywhere, choose, minus, plus
from valuation.regime import Flows


class Books(NamedTuple):
    units: tuple[UnitState, ...]
    parent: State
    swept: Swept

    def map(self, change: Callable[[Array], Array]) -> "Books":
        swept = {name: change(v) if np.ndim(v) else v for name, v in self.swept.items()}
        return Books(tuple(u.map(change) for u in self.units), self.parent.map(change), swept)

    def is_empty(self) -> bool:
        alike = not any(np.ptp(balance) for balance in self.swept.values())
        return alike and self.parent.is_empty() and all(unit.is_empty() for unit in self.units)


@dataclass(slots=True)
class Assessed:
    """A year with each taxpayer's outcome. An unlimited tail has no outcomes."""

    year: DealYear
    taxpayers: list[Taxpayer]
    outcomes: list[Outcome]

    def __iter__(self) -> Iterator[tuple[Taxpayer, list[Facts], Outcome]]:
        return zip(self.taxpayers, self.year.facts, self.outcomes, strict=False)

    def total(self, amount: Callable[[Outcome], Values]) -> Values:
        """Over all the companies."""
        return total(taxpayer.total(amount(outcome)) for taxpayer, _, outcome in self)


# Further flows to report about a year.
Extras = Callable[["CaseRegime", Assessed], Flows]


class CaseRegime:
    """Every year of a case with no default. After the horizon, its `tail` says what is owed."""

    def __init__(self, deal: Deal, extras: Extras | None = None, *, explain: bool = False) -> None:
        self.deal, self.case, self.extras = deal, deal.case, extras
        self.risk_neutral, self.book = deal.risk_neutral, deal.risk_neutral.book
        self.taxpayers = [deal.taxpayer(unit, explain=explain) for unit in deal.units]
        self.owners = Owners(deal.risk_neutral, deal.converters[deal.risk_neutral.home.code])

    def start(self) -> Books:
        return Books(tuple(taxpayer.opening for taxpayer in self.taxpayers), State(), {})

    def step(
        self, year: int, state: Books, before: Array, earnings: Array, equity: Array | None
    ) -> tuple[Flows, Books]:
        now = self.deal.year(year, state.swept, before, earnings, equity)
        if year > self.case.years and self.case.tail == "unlimited":
            assessed, full = Assessed(now, self.taxpayers, []), self._with_full_relief(now)
            flows = {"shield": full, "unlimited": full, "unlevered": 0.0}
        else:
            assessed, flows, state = self._under_the_law(now, state, len(earnings))
        if self.extras:
            flows |= self.extras(self, assessed)
            flows["full_relief"] = self._with_full_relief(now)
        if year == self.case.years:
            flows["closing"] = total(
                taxpayer.unit.country.law(self.case.tax_years[-1]).interest_rate
                * taxpayer.unused_relief(outcome.state)
                for taxpayer, _, outcome in assessed
            )
        flows["ebitda"] = now.ebitda
        return flows | now.loans.flows, state

    def is_over(self, year: int, state: Books) -> bool:
        if self.case.tail != "run-off" or not self.book.has_ended(year):
            return False
        if anywhere(state.parent.balance("interest")):
            return False
        return all(map(Taxpayer.has_run_off, self.taxpayers, state.units))

    def close_loans(self, assessed: Assessed) -> tuple[list[Repayment], Swept]:
        """The cash of all the companies serves the sweeps, after the tax that they pay."""
        now = assessed.year
        cash: Values = 0.0
        if self.book.sweeps:
            tax = total(t.total(t.tax(now.number, facts, own)) for t, facts, own in assessed)
            cash = now.ebitda - self.deal.investment(now) - tax - now.loans.withheld
        return self.book.close(now.number, now.loans, now.ebitda, cash)

    def _under_the_law(
        self, now: DealYear, state: Books, width: int
    ) -> tuple[Assessed, dict[str, Values], Books]:
        year, loans = now.number, now.loans
        outcomes, units = [], []
        # In a run-off, one taxpayer may be done long before another.
        some_may_rest = len(self.taxpayers) > 1 and self.book.has_ended(year - 1)
        shield = unlimited = -loans.withheld
        unlevered = self.deal.depreciation_saving(year)
        for taxpayer, facts, opening in zip(self.taxpayers, now.facts, state.units, strict=True):
            if some_may_rest and taxpayer.has_run_off(opening):
                outcome, closing = Outcome(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, State()), opening
            else:
                outcome, closing = taxpayer.step(year, facts, opening)
            outcomes.append(outcome)
            units.append(closing)
            shield = plus(shield, taxpayer.total(outcome.tax_saving))
            unlimited = plus(unlimited, taxpayer.total(outcome.tax_saving_unlimited))
            unlevered = plus(unlevered, self._unlevered(year, taxpayer, opening, outcome))
        assessed, parent = Assessed(now, self.taxpayers, outcomes), state.parent
        if self.case.perspective != "company":
            reclassified = assessed.total(lambda outcome: outcome.reclassified)
            shield, parent = self.owners.limited(year, shield, loans, reclassified, parent, width)
            unlimited = self.owners.unlimited(year, unlimited, loans)
            dividend_tax, _ = self.risk_neutral.discounting.personal_taxes(year)
            unlevered = (1 - dividend_tax) * unlevered
        swept: Swept = {}
        if self.book.sweeps and not self.book.is_repaid(year + 1):
            _, swept = self.close_loans(assessed)
        flows = {"shield": shield, "unlimited": unlimited, "unlevered": unlevered}
        return assessed, flows, Books(tuple(units), parent, swept)

    def _unlevered(
        self, year: int, taxpayer: Taxpayer, opening: UnitState, outcome: Outcome
    ) -> Values:
        """The debt-free firm's cash that `RiskNeutral.unlevered` leaves out."""
        if year <= self.case.years:
            return taxpayer.total(outcome.unlevered_relief)
        if taxpayer.follows_opening_losses and year <= (self.case.life or year):
            left = taxpayer.unlevered_losses(opening)
            return choose(left > 0, taxpayer.total(outcome.unlevered_relief), 0.0)
        return 0.0

    def _with_full_relief(self, now: DealYear) -> Values:
        saving = total(
            taxpayer.with_full_relief(now.number, facts)
            for taxpayer, members in zip(self.taxpayers, now.facts, strict=True)
            for facts in members
        )
        return self.owners.unlimited(now.number, minus(saving, now.loans.withheld), now.loans)
