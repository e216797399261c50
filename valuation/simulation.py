"""Randomised quasi-Monte Carlo, with the error taken from independent scrambles."""

import math
from collections import defaultdict
from typing import Generic, NamedTuple

import numpy as np

from valuation import sobol
from valuation.arrays import Array
from valuation.default import at_par
from valuation.paths import COPIES, can_tilt, shocked, shocks
from valuation.processes import Process
from valuation.regime import C, Expected, Flows, Regime
from valuation.tails import WINDOW, Timeline

MAX_YEARS = sobol.MAX_DIMENSIONS
MAX_PATHS = COPIES << sobol.DEPTH
FIRST_PATHS = 4096
MOST_ADAPTIVE_PATHS = 1 << 20
_BLOCK = 1024  # points of each copy at a time: this bounds memory, and stays in the cache
# A tail stops where its rest is this many standard errors. That rest is extrapolated, which misses
# by about the second figure, as a share of it.
_REST, _REST_ERROR = 3.0, 0.25


class Estimate(NamedTuple):
    expected: Expected
    standard_error: float  # of the shield's value
    tail_error: float  # likewise, of its tail alone
    paths: int
    precise: bool  # whether the tolerance, if any, was met
    years: int  # that were run, the tail's included
    extrapolated: float  # the present value of the shield after them


class _Totals(Generic[C]):
    """Each flow's sum in each year and copy, over the blocks of paths run so far."""

    def __init__(
        self,
        regime: Regime[C],
        process: Process,
        timeline: Timeline,
        years: int | None,
        least: float,
    ) -> None:
        self.least = least  # the smallest error, as a share of the shield, that a tail is run for
        self.regime, self.process, self.timeline = regime, process, timeline
        self.points = 0
        self.end = None if timeline.continues else timeline.horizon  # None until it is known
        if timeline.continues and years:  # the rest is extrapolated from steady years only
            self.end = min(max(years, timeline.settled + 2 * WINDOW), timeline.last)
        self.reached = timeline.horizon
        # Apart, the flows that are the same on every path: most are, and they cost far less so.
        self._varying: dict[str, Array] = defaultdict(lambda: np.zeros((timeline.last + 1, COPIES)))
        self._even: dict[str, Array] = defaultdict(lambda: np.zeros(timeline.last + 1))

    def add_block(self, seed: int, count: int, tilted: bool, accuracy: float) -> None:
        regime, process, timeline = self.regime, self.process, self.timeline
        drawn = shocks(process, seed, self.points, count, tilted=tilted, long=timeline.continues)
        self.points += count
        state, earnings = regime.start(), shocked(process, timeline.means[0], next(drawn))
        for year, shock in enumerate(drawn, 1):
            before, earnings = earnings, shocked(process, timeline.means[year], shock)
            flows, state = regime.step(year, state, before, earnings, None)
            weights = 1 / shock if tilted else None
            self._add(year - 1, flows, weights, count)
            if self.end is None and (year == timeline.last or self._done(year, flows, accuracy)):
                self.end = year
            checked = (year - timeline.horizon) % WINDOW == 0  # asking takes time
            if year == self.end or (checked and regime.is_over(year, state)):
                break
        self.reached = max(self.reached, year)
        if not timeline.continues:
            self._add(year, regime.tail(state, earnings, None), weights, count)

    def _add(self, index: int, flows: Flows, weights: Array | None, count: int) -> None:
        starts = np.arange(0, COPIES * count, count)
        for name, flow in flows.items():
            if isinstance(flow, np.ndarray) and flow.ndim:
                weighted = flow if weights is None else flow * weights
                sums = self._varying[name][index]
                sums += np.add.reduceat(weighted, starts)
            else:
                self._even[name][index] += flow * count

    def _sums(self, name: str, years: int) -> Array:
        return self._varying[name][:years] + self._even[name][:years, None]

    def _done(self, year: int, flows: Flows, accuracy: float) -> bool:
        if year < self.timeline.earliest_stop or (year - self.timeline.horizon) % 2:
            return False
        discount = self.timeline.discount[1 : year + 1]
        scale = max(abs(discount @ self._sums(n, year)).mean() for n in ("shield", "unlimited"))
        # A flow that is the same on all paths is steady by now, so its rest is exact.
        varying = [n for n in ("unlimited", "unlevered") if isinstance(flows[n], np.ndarray)]
        watched = {name: self._sums(name, year) for name in ("shield", *varying)}
        error = np.clip(_error(discount @ watched["shield"]), self.least * scale, accuracy * scale)
        return self.timeline.may_stop(watched, year, _REST * error)

    def rest(self, name: str) -> Array:
        """The present value, in each copy, of a continued flow after the last year run."""
        if not self.timeline.continues or self.end is None:
            return np.zeros(COPIES)
        return self.timeline.rest(self._sums(name, self.end), self.end) / self.points

    def by_copy(self) -> Expected:
        timeline, years = self.timeline, self.end or self.reached
        means = {n: self._sums(n, years + 1) / self.points for n in self._varying | self._even}
        if timeline.continues:
            for name, flows in means.items():
                flows[years] = self.rest(name) / timeline.discount[years]
        return at_par(timeline.folded(means), timeline.factors)


def simulate(
    regime: Regime[C],
    process: Process,
    timeline: Timeline,
    *,
    seed: int,
    paths: int = FIRST_PATHS,
    tolerance: float | None = None,
    proportional: bool = False,
    years: int | None = None,
    short_tail: bool = False,
) -> Estimate:
    """Double `paths` until the standard error is within `tolerance` of the unlimited shield.

    A tail that continues runs to the year `years`, or else until its rest is negligible: beside
    the error of the paths or, with `short_tail`, beside the tolerance.
    `proportional` says that flows grow with earnings. Rare high paths then hold much of the value,
    and plain sampling would miss it and understate its error; so they are drawn more often, and
    weighted down.
    """
    tilted = proportional and can_tilt(process)
    least = 2 * tolerance / _REST if tolerance and short_tail else 1e-8
    totals, factors = _Totals(regime, process, timeline, years, least), timeline.factors
    target = -(-paths // COPIES)
    if tolerance is not None:
        target = 1 << (target - 1).bit_length()
    accuracy = tolerance or 1 / max(paths, 256)  # about the error that is to be expected
    noise = 1e-12 * max(map(abs, process.means))
    while True:
        while totals.points < target:
            totals.add_block(seed, min(target - totals.points, _BLOCK), tilted, accuracy)
        copies = totals.by_copy()
        shield, unlimited = factors @ copies["shield"], factors @ copies["unlimited"]
        rest = float(totals.rest("shield").mean())
        scale = max(abs(unlimited.mean()), abs(shield.mean()))
        of_paths = _error(shield)
        doubt = _REST_ERROR * min(abs(rest), _REST * max(of_paths, least * scale))
        error = math.hypot(of_paths, doubt)
        precise = tolerance is None or error <= tolerance * scale + noise
        if precise or totals.points * COPIES >= MOST_ADAPTIVE_PATHS:
            return Estimate(
                expected=dict(zip(copies, np.mean(list(copies.values()), axis=2), strict=True)),
                standard_error=error,
                tail_error=math.hypot(_error(factors[-1] * copies["shield"][-1]), doubt),
                paths=totals.points * COPIES,
                precise=bool(precise),
                years=totals.end or totals.reached,
                extrapolated=rest,
            )
        target *= 2


def _error(estimates: Array) -> float:
    return float(np.std(estimates - estimates[0], ddof=1) / np.sqrt(COPIES))
