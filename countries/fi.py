"""Finland: third-party interest is deductible up to a floor, whatever the earnings (EVL § 18 a)."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from taxrules import Amount, EarningsStripping, Flag, Limit, Step, Terms, Values, hookimpl


class ThirdPartyFloor(EarningsStripping):
    events: ClassVar[tuple[str, ...]] = (*EarningsStripping.events, "nets_related_income")

    third_party_floor: Amount | Literal["unlimited"] = 0.0
    de_minimis_caps_old_interest: Flag = False

    def lives(self) -> Mapping[str, float]:
        # The part of the carried interest that the floor can release later.
        return {**super().lives(), "third_party_interest": self.interest_carryforward}

    def floor(self, step: Step) -> float:
        amount = self.third_party_floor
        return math.inf if amount == "unlimited" else step.money(amount)

    def apply(self, step: Step) -> None:
        third_party, earlier = _third_party(step), step.reactivated
        related = step.fact("related_interest")
        super().apply(step)
        pool = step.pool("third_party_interest")
        # Third-party interest comes first in any room, and the floor does not add to that room.
        current, old = np.maximum(step.interest, 0), step.reactivated - earlier
        pool.use(old)
        step.reactivate(pool.use(np.maximum(self.floor(step) - current - old, 0)))
        pool.add(np.maximum(third_party - current, 0))
        if related is None or not step.interest_income.any():
            return
        matters = (related > 0) & (step.disallowed > 0) & (current < self.floor(step))
        if (income := step.fact("related_interest_income")) is None:
            step.warn(
                "all interest income is taken to come from third parties, which lowers their "
                "deductible net interest. Give related_interest_income",
                matters & (step.interest_income > 0),
            )
        else:
            step.happens("nets_related_income", lambda: (related > 0) & (income > 0))

    def _caps_old_interest(self) -> bool:
        has_cliff = self.de_minimis > 0 and self.de_minimis_kind == "cliff"
        return self.de_minimis_caps_old_interest and has_cliff

    def settle(self, step: Step, terms: Terms) -> None:
        small = step.below(terms.interest, terms.de_minimis, inclusive=True)
        if self._caps_old_interest() and np.count_nonzero(small):
            capped = small & (terms.by_ratio > terms.de_minimis)
            waits = capped & (terms.interest + step.pool("interest").balance > terms.de_minimis)
            text = "Net interest is within {amount}, so that amount is the limit for old interest."
            step.explain(text, waits, amount=terms.de_minimis)
            step.warn(
                "old interest returns slowly, because in a year with net interest within the "
                "threshold it cannot use the share of EBITDA. If the firm would keep enough debt "
                "to stay above it, set earnings_stripping.de_minimis_caps_old_interest=false",
                waits,
            )
            terms = replace(terms, by_ratio=np.where(capped, terms.de_minimis, terms.by_ratio))
        super().settle(step, terms)

    def describe(self, currency: str) -> list[str]:
        floor = self.third_party_floor
        extent = "in full" if floor == "unlimited" else f"up to {currency} {floor:,.0f}"
        lines = super().describe(currency)
        if self._caps_old_interest():
            lines.append("In a year within the cliff, old interest may fill only that amount.")
        return [*lines, f"Third-party interest is always deductible {extent}."]


def _third_party(step: Step) -> Values:
    facts = step.need("split of related from third-party interest", "related_interest")
    related = facts[0] if facts else 0
    if (income := step.fact("related_interest_income")) is not None:
        related = np.maximum(related - income, 0)
    return np.maximum(step.interest - related, 0)


@hookimpl
def taxrules_limit_kinds() -> dict[str, type[Limit]]:
    return {"earnings_stripping": ThirdPartyFloor}


@hookimpl
def taxrules_limit(step: Step, limit: Values) -> Values:
    protected = np.minimum(_third_party(step), step.rule.floor(step))
    step.explain("Third-party interest of {amount} is deductible in any case.", amount=protected)
    return np.maximum(limit, protected)
