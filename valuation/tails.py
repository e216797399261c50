"""The years after the horizon: how far to run them, and the value of what is left."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple

import numpy as np

from valuation.arrays import Array, Values, plus
from valuation.processes import Additive, Process
from valuation.regime import C, Expected, Flows, Steps

WINDOW = 4  # years, at least; the decay of a flow is measured from one window to the next
_SUMMED = 400  # years of an extrapolated rest; after them, it decays as a steady flow does


@dataclass(frozen=True)
class Timeline:
    """The years of a valuation. `discount` and `means` (of earnings) run from year 0 to `last`.

    From `settled` on, neither the law nor the inputs change. A year's flow is then worth at most
    `lasting` times the year's before; 0 says that nothing follows `last`. The tail `continues` if
    it depends on the path, and is a plain perpetuity if not.
    """

    horizon: int
    settled: int
    last: int
    discount: Array
    means: Array
    lasting: float = 0.0
    continues: bool = False

    @cached_property
    def factors(self) -> Array:
        """The discount factors of the horizon's years, and of the tail's value."""
        return self.factors_to(self.horizon)

    @property
    def earliest_stop(self) -> int:
        """Not before a year's weight has fallen to 60%, lest a lull in a few paths end it.

        And the first years of a tail, in which balances expire, say little about the later ones.
        """
        fading = math.log(0.6) / math.log(self.lasting) if self.lasting else 0.0
        return self.settled + max(4 * WINDOW, int(fading))

    def factors_to(self, year: int) -> Array:
        return np.append(self.discount[1 : year + 1], self.discount[year])

    def folded(self, expected: Expected) -> Expected:
        """Flows of more years than the horizon's, with all the later ones as one tail."""
        folded = dict(expected)
        for name, flows in expected.items():
            if len(flows) == self.horizon + 1:
                continue
            later = self.factors_to(len(flows) - 1)[self.horizon :] @ flows[self.horizon :]
            tail = later / self.discount[self.horizon]
            folded[name] = np.concatenate([flows[: self.horizon], [tail]])
        return folded

    def rest(self, flows: Array, year: int, like: Array | None = None) -> Array:
        """The present value of what follows `year`, extrapolated from the latest decay.

        `flows` has a row for each year from 1, and a column for each estimate. The decay is that
        of their sum, or of the flows `like` them.
        """
        if not self.lasting or not flows[year - self._width(year) : year].any():
            return np.zeros(flows.shape[1])
        earlier, latest = self._windows(flows if like is None else like, year)
        return self._windows(flows, year)[1] * self._multiple(earlier.sum(), latest.sum(), year)

    def may_stop(self, flows: Mapping[str, Array], year: int, negligible: float) -> bool:
        """Whether each of `flows` is dying away, with a rest whose value is `negligible`."""
        if not self.lasting or year < self.earliest_stop:
            return False
        noise, quiet = 1e-6 * negligible, True
        for flow in flows.values():
            recent = self.discount[year - WINDOW + 1 : year + 1] @ flow[year - WINDOW : year]
            if abs(recent.mean()) > negligible:
                return False
            earlier, latest = (abs(window.mean()) for window in self._windows(flow, year))
            if latest > earlier + noise or abs(self.rest(flow, year).mean()) > negligible:
                return False
            quiet = quiet and earlier <= noise
        # Where nothing flows yet, growing earnings may still bring old losses into use.
        return not (quiet and negligible and self.means[year] > self.means[year - 1])

    def _width(self, year: int) -> int:
        """Ever fewer paths carry a run-off, so the windows are the last two quarters of it."""
        return max(WINDOW, (year - self.settled) // 4)

    def _windows(self, flows: Array, year: int) -> tuple[Array, Array]:
        width = self._width(year)
        first = year - 2 * width
        present = self.discount[first + 1 : year + 1, None] * flows[first:year]
        return present[:width].sum(axis=0), present[width:].sum(axis=0)

    def _multiple(self, earlier: float, latest: float, year: int) -> float:
        """The rest over the latest window, on the curve lasting^t x t^-power through both.

        t counts from the horizon. The time that a random walk takes to reach a level, as earnings
        must to use a carryforward, has a tail of this form. A steady flow has the power 0.
        """
        width = self._width(year)
        ahead = np.arange(1 - 2 * width, _SUMMED + 1)
        steady, ages = self.lasting**ahead, np.log1p(ahead / (year - self.horizon))
        first, second = slice(width), slice(width, 2 * width)
        then, now = (steady[w] @ ages[w] / steady[w].sum() for w in (first, second))
        share = latest / earlier / self.lasting**width if earlier else 1.0
        if share <= 0:
            return 0.0
        power = max(-math.log(share) / (now - then), 0.0)
        curve = steady[width:] * np.exp(-power * (ages[width:] - ages[width]))
        later = curve[width:].sum() + curve[-1] * self.lasting / (1 - self.lasting)
        return float(later / curve[:width].sum())


class WithTail(NamedTuple, Generic[C]):
    """`steps`, closed after the last year of `process`.

    Each node goes on along its expected earnings to the year `until`, which then repeats for ever.
    That is exact where earnings are certain or the flows are linear in them.
    """

    steps: Steps[C]
    timeline: Timeline
    process: Process
    until: int

    def start(self) -> C:
        return self.steps.start()

    def step(
        self, year: int, state: C, before: Array, earnings: Array, equity: Array | None
    ) -> tuple[Flows, C]:
        return self.steps.step(year, state, before, earnings, equity)

    def is_over(self, year: int, state: C) -> bool:
        return self.steps.is_over(year, state)

    def tail(self, state: C, earnings: Array, equity: Array | None) -> Flows:
        timeline, start = self.timeline, len(self.process.means) - 1
        values: dict[str, Values] = {}
        before = earnings
        for year in range(start + 1, self.until + 1):
            if self.is_over(year - 1, state):
                break
            later = self._expected(earnings, start, year)
            flows, state = self.step(year, state, before, later, equity)
            weight = timeline.discount[year] / timeline.discount[start]
            if year == self.until:
                weight /= 1 - timeline.lasting
            for name, flow in flows.items():
                values[name] = plus(values.get(name, 0.0), weight * flow)
            before = later
        return values

    def _expected(self, earnings: Array, start: int, year: int) -> Array:
        now, then = self.timeline.means[start], self.timeline.means[year]
        if isinstance(self.process, Additive) or now <= 0:
            return earnings + (then - now)
        return earnings * (then / now)
