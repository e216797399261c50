"""A tax unit's shield for many trial shares of the outside debt at once, along the array axis.

Moving outside debt changes neither the group's totals nor its chance of default, so each unit can
be valued on its own, against one record of the years. A sweep's balances stay as recorded.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from taxrules.engine.facts import Facts
from taxrules.shields.keys.deal_sections import OUTSIDE
from taxrules.shields.model.deal import DealYear
from taxrules.shields.model.loan_facts import Placement
from taxrules.shields.model.loans import total
from taxrules.shields.model.regime import Assessed, CaseRegime
from taxrules.shields.model.tax_units import TaxUnit
from taxrules.shields.model.valuing import Valuation
from valuation.arrays import Array, tiled
from valuation.common_shock import is_certain
from valuation.default import Defaulting
from valuation.paths import walk
from valuation.processes import Binomial
from valuation.regime import Flows
from valuation.tails import WINDOW
from valuation.trials import CommonPaths

PATHS = 512
# Years of a tail that are run before the rest is extrapolated; more where they cost little.
_TAIL_YEARS, _TAIL_YEARS_ON_ONE_PATH = 20, 100


class Trials:
    def __init__(self, valuation: Valuation) -> None:
        self._deal, self._timeline = valuation.deal, valuation.problem.timeline
        self._years: list[DealYear] = []
        self._paths = _paths(valuation)
        self.paths = len(self._paths)
        regime = CaseRegime(self._deal, self._record)
        risky = Defaulting(regime, valuation.default, valuation.case.market.risk_free)
        chances = self._paths.chances.copy()
        for year, (flows, _) in enumerate(walk(risky, self._paths.earnings), 1):
            chances[year] *= flows["survival"]
        self._paths = replace(self._paths, chances=chances)

    def _record(self, _: CaseRegime, assessed: Assessed) -> Flows:
        self._years.append(assessed.year)
        return {}

    def shields(self, unit: TaxUnit, shares: Array) -> Array:
        """The unit's shield for each column of `shares`, which has a row for each member."""
        savings = np.hstack([self._savings(unit, *block) for block in self._paths.blocks(shares)])
        return self._timeline.factors @ self._paths.with_tail(savings)

    def _savings(self, unit: TaxUnit, count: int, shares: Array) -> Array:
        """The expected saving, by year and trial."""
        case, taxpayer = self._deal.case, self._deal.taxpayer(unit)
        placement = dict(zip((member.name for member in unit.members), shares, strict=True))
        state, savings = taxpayer.opening, np.zeros((len(self._years), count))
        for year, facts in enumerate(self._facts(placement, count), 1):
            if year > case.years and case.tail == "unlimited":
                saving = total(taxpayer.with_full_relief(year, own) for own in facts)
            else:
                outcome, state = taxpayer.step(year, facts, state)
                saving = taxpayer.total(outcome.tax_saving)
            on_paths = np.broadcast_to(saving, count * self.paths)
            savings[year - 1] = self._paths.mean(on_paths, year, count)
            if self._deal.book.has_ended(year) and taxpayer.has_run_off(state):
                break
        return savings

    def _facts(self, placement: Placement, count: int) -> Iterator[list[Facts]]:
        """Each year's facts of the companies in `placement`, with the paths once for each trial."""
        deal = self._deal
        for_each = partial(tiled, count=count)
        purchases = deal.loan_facts.purchases(deal.book.loans, placement)
        concerned = {OUTSIDE, *placement}
        for now in self._years:
            dues = [d for d in now.loans.dues if concerned & {d.loan.lender, d.loan.borrower}]
            owed = deal.loan_facts.of([due.changed(for_each) for due in dues], placement)
            yield [
                owed[name]
                | purchases[name]
                | {fact: for_each(values) for fact, values in now.own[name].items()}
                for name in placement
            ]

    def at_thresholds(self, unit: TaxUnit) -> list[float]:
        """The shares at which a year's interest meets a threshold of the law, on every path."""
        names = [member.name for member in unit.members]
        thresholds = self._deal.converters[unit.country.code].thresholds
        shares = set()
        for now in self._years[: self._deal.book.settled]:
            owed = self._deal.loan_facts.of(now.loans.dues, {})
            net = total(
                owed[n]["interest_expense"] - owed[n].get("interest_income", 0) for n in names
            )
            outside = total(due.expense for due in now.loans.dues if due.loan.lender == OUTSIDE)
            if not (np.ptp(net) or np.ptp(outside)) and np.max(outside) > 0:
                shares |= {float((t - np.max(net)) / np.max(outside)) for t in thresholds}
        return sorted(share for share in shares if 0 < share < 1)


def _paths(valuation: Valuation) -> CommonPaths:
    """The common shock on every path of a small tree, or else on a sample."""
    process, timeline = valuation.problem.process, valuation.problem.timeline
    years = timeline.last
    if timeline.continues:
        tail = _TAIL_YEARS_ON_ONE_PATH if is_certain(process) else _TAIL_YEARS
        years = min(years, max(timeline.horizon + tail, timeline.settled + 2 * WINDOW))
    if is_certain(process):
        return CommonPaths(timeline, timeline.means[: years + 1, None], np.ones((years + 1, 1)))
    if isinstance(process, Binomial) and 2**years <= 2 * PATHS:
        return CommonPaths.of_tree(process, timeline, years)
    seed, is_rebalanced = valuation.case.simulation.seed, valuation.deal.book.is_rebalanced
    return CommonPaths.sampled(process, timeline, years, seed, PATHS, proportional=is_rebalanced)
