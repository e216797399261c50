"""Whole paths of a valuation, for what needs more than a mean: quantiles, and the loss's cause."""

from dataclasses import replace
from operator import attrgetter

import numpy as np

from taxrules.shields.model.regime import Assessed, CaseRegime
from taxrules.shields.model.valuing import Valuation
from valuation.arrays import Array, excess
from valuation.default import Defaulting
from valuation.paths import COPIES, sample, walk
from valuation.processes import Binomial
from valuation.regime import Flows
from valuation.simulation import FIRST_PATHS
from valuation.sobol import uniforms
from valuation.tree import all_paths

QUANTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
_MOST_TAIL_YEARS = 60  # over which old interest is followed


def binds(year: Assessed) -> Array:
    """1 where a limit denies interest to any company."""
    interest = year.total(lambda outcome: abs(outcome.net_interest))
    return np.asarray(year.total(attrgetter("disallowed")) > 1e-12 * interest, dtype=float)[()]


def _movements(_: CaseRegime, year: Assessed) -> Flows:
    names = ("deductible", "disallowed", "carried", "reactivated", "interest_expired")
    return {name: year.total(attrgetter(name)) for name in names} | {
        "carryforward": year.total(lambda outcome: outcome.state.balance("interest")),
        "capacity": year.total(lambda outcome: outcome.state.balance("capacity")),
        "binds": binds(year),
    }


class WholePaths:
    """All the paths of a small tree, else a fixed sample. `flows` are as if there were no default.

    With `into_tail`, they run on as far as carried interest does.
    """

    def __init__(self, valuation: Valuation, *, into_tail: bool = False) -> None:
        self.valuation, case = valuation, valuation.case
        solution, process = valuation.solution, valuation.problem.process
        self.years = case.years
        if into_tail and case.limits_stay and solution.equity is None:
            self.years = min(solution.years, case.years + _MOST_TAIL_YEARS)
        means = valuation.problem.timeline.means[: self.years + 1]
        self.exact = (
            isinstance(process, Binomial) and len(process.factors) ** self.years <= FIRST_PATHS
        )
        self.weights = np.full(FIRST_PATHS, 1 / FIRST_PATHS)
        self.equity: list[Array] | None = None
        if isinstance(process, Binomial) and (self.exact or solution.equity):
            process = replace(process, means=tuple(means.tolist()))
            if self.exact:
                self.downs, self.weights = all_paths(process)
            else:
                points = uniforms(
                    self.years, COPIES, case.simulation.seed, 0, FIRST_PATHS // COPIES
                )
                self.downs = process.downs(points)
            self.earnings = process.earnings(self.downs)
            if solution.lattice and solution.equity:
                self.equity = solution.lattice.along(solution.equity, self.downs)
        else:
            self.earnings = sample(process, means, case.simulation.seed, FIRST_PATHS)
        regime = CaseRegime(valuation.deal, _movements)
        years = [flows for flows, _ in walk(regime, self.earnings, self.tested_equity())]
        self.flows = {name: self._stacked(years, name) for name in years[0] if name != "closing"}
        self.survival = np.ones_like(self.flows["shield"])
        if valuation.default:
            bare = CaseRegime(valuation.deal)
            risky = Defaulting(bare, valuation.default, case.market.risk_free)
            years = [flows for flows, _ in walk(risky, self.earnings, self.tested_equity())]
            self.survival = self._stacked(years, "survival")

    def _stacked(self, years: list[Flows], name: str) -> Array:
        """A row for each year. A flow that is the same on all paths takes no room."""
        rows = np.array(np.broadcast_arrays(*(year[name] for year in years)))
        return np.broadcast_to(rows.reshape(len(years), -1), (len(years), len(self.weights)))

    def tested_equity(self) -> list[Array] | None:
        """Market equity as the law sees it."""
        if self.equity is None:
            return None
        floor = self.valuation.case.companies[0].equity.floor or 0
        return [np.maximum(level, floor) for level in self.equity]

    def _among_survivors(self) -> Array:
        """Each year's weights. A year that no path survives keeps the plain ones."""
        weights = self.survival * self.weights
        return np.where(weights.any(axis=1, keepdims=True), weights, self.weights)

    def means(self, name: str) -> Array:
        return np.average(self.flows[name], axis=1, weights=self._among_survivors())

    def quantiles(self, name: str) -> dict[str, Array]:
        levels, weights = list(QUANTILES.values()), self._among_survivors()
        found = np.quantile(self.flows[name], levels, 1, weights=weights, method="inverted_cdf")
        return {f"{name}_{suffix}": row for suffix, row in zip(QUANTILES, found, strict=True)}

    def never_deducted(self, loss: float) -> float:
        """The part of `loss`, which arose in these years, that is more than delay.

        Old interest leaves oldest first, so cumulative amounts tell when each year's was deducted.
        Each euro counts at the year's tax rate and discount factor. There is no opening balance.
        """
        valuation, flows = self.valuation, self.flows
        rates = [valuation.risk_neutral.law(year + 1).interest_rate for year in range(self.years)]
        worth = valuation.problem.timeline.discount[1 : self.years + 1] * rates
        entered = np.cumsum(flows["carried"], axis=0)
        left = np.cumsum(flows["reactivated"] + flows["interest_expired"], axis=0)
        deducted_to = left - flows["interest_expired"]
        deducted_from = deducted_to - flows["reactivated"]
        late = 0.0
        for year in np.flatnonzero(flows["carried"].any(axis=1)):
            since = entered[year] - flows["carried"][year]
            start = np.maximum(deducted_from[year:], since)
            overlap = excess(np.minimum(deducted_to[year:], entered[year]), start)
            late += (worth[year] - worth[year:]) @ (overlap * self.survival[year:]) @ self.weights
        unused = (flows["disallowed"] - flows["reactivated"]) * self.survival
        total = float(worth @ unused @ self.weights)
        never = max(total - float(late), 0.0)
        # `loss` also reflects tax losses and other parties' taxes, which both parts share.
        return never * loss / total if loss > 0 and total > 0 else never
