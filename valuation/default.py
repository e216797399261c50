"""Default risk, set so that the outside loans together are worth par.

Default is seen at a year's end and is final: that year's coupon and every later flow are lost,
and lenders recover a share R of the opening face D. So it only weights a regime's flows by the
chance S of survival. The loans are worth par plus the present value of the yearly premium

    S_t (D + interest) + (S_t-1 - S_t) R D - S_t-1 (1 + r) D.

The regime's flows must include "ebitda", "debt" and "interest", and the outside lenders' part of
the last two as "outside_debt" and "outside_interest".
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np

from valuation.arrays import Array, Values, choose, is_zero, positive, quotient
from valuation.regime import C, Expected, Flows, Steps

_SHIFTED = " shift"  # marks a flow's change from a trigger's low level to its high one


class Hazard(NamedTuple):
    """Default is independent of earnings, and each year's chance offsets that year's spread."""

    recovery: float

    def chance(self, debt: Values, interest: Values, risk_free: float) -> Values:
        """q = (c - r) / (1 + c - R), for the coupon c."""
        spread = positive(interest - risk_free * debt)
        return np.minimum(quotient(spread, (1 - self.recovery) * debt + interest), 1.0)


@dataclass(frozen=True)
class Trigger:
    """Default comes in the first year whose EBITDA is below a level times the interest.

    On a tree the price jumps with the level, and no one level gives par. So the level is `high`
    with the chance `share`, and otherwise `low`. If they came from a sample of paths, `at_par`
    corrects the share.
    """

    recovery: float
    low: Values
    high: Values
    share: Values
    from_sample: bool = False


Default = Hazard | Trigger


class Survival(NamedTuple, Generic[C]):
    """A regime's state, the chance of being alive, and the lowest interest cover so far."""

    inner: C
    chance: Values = 1.0
    cover: Values = np.inf

    def map(self, change: Callable[[Array], Array]) -> "Survival[C]":
        chance, cover = (
            change(values) if isinstance(values, np.ndarray) else values
            for values in (self.chance, self.cover)
        )
        return Survival(self.inner.map(change), chance, cover)

    def is_empty(self) -> bool:
        alike = not isinstance(self.chance, np.ndarray) or np.ptp(self.chance) < 1e-12
        return bool(alike) and self.inner.is_empty()


class Defaulting(NamedTuple, Generic[C]):
    """`steps` with each flow weighted by survival, and "survival", "premium" and "outside_premium".

    A trigger adds its level as "trigger". "unlevered" is not weighted, as that firm has no debt.
    `risk_free` starts with year 1, and its last rate holds.
    """

    steps: Steps[C]
    model: Default | None
    risk_free: Sequence[float]

    def start(self) -> Survival[C]:
        return Survival(self.steps.start())

    def is_over(self, year: int, state: Survival[C]) -> bool:
        return self.steps.is_over(year, state.inner)

    def step(
        self, year: int, state: Survival[C], before: Array, earnings: Array, equity: Array | None
    ) -> tuple[Flows, Survival[C]]:
        flows, inner = self.steps.step(year, state.inner, before, earnings, equity)
        rate = self.risk_free[min(year, len(self.risk_free)) - 1]
        model, chance, cover = self.model, state.chance, state.cover
        if isinstance(model, Trigger):
            cover = np.minimum(cover, _cover(flows))
            chance = (1 - model.share) * (cover >= model.low) + model.share * (cover >= model.high)
        elif model and not is_zero(debt := flows["outside_debt"]):
            chance = chance * (1 - model.chance(debt, flows["outside_interest"], rate))
        weighted = self._weighted(flows, state.chance, chance, rate)
        weighted["unlevered"] = flows["unlevered"]
        if isinstance(model, Trigger):
            weighted["trigger"] = model.low + model.share * (model.high - model.low)
        if isinstance(model, Trigger) and model.from_sample:
            was, now = (
                np.subtract(lowest >= model.high, lowest >= model.low, dtype=float)
                for lowest in (state.cover, cover)
            )
            shifts = self._weighted(flows, was, now, rate) | {"trigger": model.high - model.low}
            weighted |= {name + _SHIFTED: shift for name, shift in shifts.items()}
        return weighted, Survival(inner, chance, cover)

    def _weighted(self, flows: Flows, was: Values, now: Values, rate: float) -> dict[str, Values]:
        recovery = self.model.recovery if self.model else 0.0
        weighted = dict(flows)
        del weighted["ebitda"], weighted["outside_interest"], weighted["unlevered"]
        if self.model:
            weighted = {n: flow if is_zero(flow) else now * flow for n, flow in weighted.items()}
        weighted["survival"] = now
        for premium, debt, interest in (
            ("premium", flows["debt"], flows["interest"]),
            ("outside_premium", flows["outside_debt"], flows["outside_interest"]),
        ):
            gain, stake = _stakes(debt, interest, recovery, rate)
            weighted[premium] = 0.0 if is_zero(debt) else now * gain - was * stake
        if isinstance(self.model, Trigger):
            weighted["ebitda"] = now * flows["ebitda"]
        return weighted


def _stakes(debt: Values, interest: Values, recovery: float, rate: float) -> tuple[Values, Values]:
    """The premium is S_t times the first, less S_t-1 times the second."""
    return (1 - recovery) * debt + interest, (1 + rate - recovery) * debt


def _cover(flows: Flows) -> Values:
    """EBITDA over interest. Nothing defaults once the outside loans are repaid."""
    cover = quotient(flows["ebitda"], flows["interest"], otherwise=np.inf)
    return choose(np.greater(flows["outside_debt"], 0), cover, np.inf)


def trigger_at_par(
    years: Iterable[Flows],
    weights: Array,
    discount: Array,
    risk_free: Sequence[float],
    recovery: float,
    *,
    from_sample: bool,
) -> Trigger | None:
    """The lowest trigger that prices the outside loans at par, or None if they need no default.

    `years` are the flows without default along paths that have the chances `weights`, and
    `discount` starts with year 0.
    """
    covers, gains, stakes = [], [], []
    lowest = np.full(len(weights), np.inf)
    for year, flows in enumerate(years, 1):
        rate = risk_free[min(year, len(risk_free)) - 1]
        gain, stake = _stakes(flows["outside_debt"], flows["outside_interest"], recovery, rate)
        lowest = np.minimum(lowest, _cover(flows))
        covers.append(lowest)
        gains.append(discount[year] * weights * gain)
        stakes.append(discount[year] * weights * stake)
    # What lenders lose when the level passes a path's lowest cover up to some year.
    losses = np.array(gains)
    losses[:-1] -= np.array(stakes)[1:]
    premium = losses.sum() - stakes[0].sum()
    order = np.argsort(covers, axis=None)
    levels, lost = np.ravel(covers)[order], np.append(0.0, np.cumsum(losses.ravel()[order]))
    noise = 1e-12 * np.sum(stakes)
    # Paths with the same cover default together, so only the last of them is a candidate.
    last_of_its_level = np.append(levels[1:] > levels[:-1] + 1e-10 * np.abs(levels[:-1]), True)
    enough = (lost[1:] >= premium - noise) & last_of_its_level & np.isfinite(levels)
    if premium <= noise or not enough.any():
        return None
    level = levels[np.argmax(enough)]
    # A sample needs a band with enough paths in it to tell how the flows move with the level.
    width = (0.01 if from_sample else 1e-9) * max(abs(level), 0.1)
    low, high = level - width, level + width
    at_low, at_high = lost[np.searchsorted(levels, [low, high])]
    share = (premium - at_low) / (at_high - at_low) if at_high > at_low else 0.5
    return Trigger(recovery, low, high, float(np.clip(share, 0, 1)), from_sample)


def at_par(expected: Expected, factors: Array) -> Expected:
    """Move a sampled trigger's share so that the outside loans are worth par on these paths.

    The flows may have a column for each of several estimates. Each is moved on its own, so their
    spread includes the error of the trigger.
    """
    if "outside_premium" + _SHIFTED not in expected:
        return expected
    shifts = {
        name.removesuffix(_SHIFTED): flows if flows.ndim == 1 else flows.mean(axis=1)
        for name, flows in expected.items()
        if name.endswith(_SHIFTED)
    }
    slope = factors @ shifts["outside_premium"]
    if slope >= 0:
        return expected
    move = -(factors @ expected["outside_premium"]) / slope
    moved = {name: expected[name] + np.multiply.outer(s, move) for name, s in shifts.items()}
    return expected | moved
