"""United Kingdom: the caps set by the worldwide group's interest (TIOPA 2010 Parts 7 and 10)."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from taxrules import Amount, EarningsStripping, Flag, Limit, Share, Step, Terms, hookimpl


class WorldwideDebtCap(Limit):
    """Net interest above the group's gross interest is lost."""

    gateway: Share
    de_minimis: Amount = 0.0

    def apply(self, step: Step) -> None:
        facts = step.need("worldwide debt cap", "group_interest_expense", "debt", "group_debt")
        if not facts:
            return
        cap, debt, group_debt = facts
        outside = step.below(debt, self.gateway * group_debt, inclusive=True)
        outside = outside | step.below(step.interest, step.money(self.de_minimis))
        denied = np.where(outside, 0, np.maximum(step.interest - cap, 0))
        step.explain(
            "Net interest of {interest} against the group's gross interest of {cap}: {denied} is "
            "lost. Below the gateway or the de minimis: {outside}.",
            interest=step.interest,
            cap=cap,
            denied=denied,
            outside=outside,
        )
        step.deny(denied)

    def describe(self, currency: str) -> list[str]:
        return [
            "Net interest above the worldwide group's gross interest is lost, if debt is over "
            f"{self.gateway * 100:g}% of the group's and net interest is at least "
            f"{currency} {self.de_minimis:,.0f}."
        ]


class InterestRestriction(EarningsStripping):
    """The allowance is at most the group's net interest, plus what earlier years left of it."""

    debt_cap: Flag = False

    def lives(self) -> Mapping[str, float]:
        return {**super().lives(), "excess_debt_cap": math.inf}

    def settle(self, step: Step, terms: Terms) -> None:
        if not (self.debt_cap and (facts := step.need("debt cap", "group_net_interest"))):
            super().settle(step, terms)
            return
        pool, earlier = step.pool("excess_debt_cap"), step.disallowed
        brought = pool.balance
        # The fixed ratio is capped by all of the group's interest, the group ratio by the part
        # that does not go to its owners. The better of the two methods is elected.
        fixed, cap = self.ratio * terms.earnings, np.maximum(facts[0], 0) + brought
        outside_cap = np.maximum(self.outside_interest(step), 0) + brought
        by_fixed, by_group = np.minimum(fixed, cap), np.minimum(terms.by_ratio, outside_cap)
        step.explain(
            "The debt cap is {cap}, or {outside} for the group ratio; {old} is brought forward.",
            cap=cap,
            outside=outside_cap,
            old=brought,
        )
        super().settle(step, replace(terms, by_ratio=np.maximum(by_fixed, by_group)))
        unused = np.where(by_group > by_fixed, outside_cap - terms.by_ratio, cap - fixed)
        # The excess may grow by no more than the year's disallowance.
        excess = np.minimum(np.maximum(unused, 0), brought + step.disallowed - earlier)
        pool.use(np.maximum(brought - excess, 0))
        pool.add(np.maximum(excess - brought, 0))

    def describe(self, currency: str) -> list[str]:
        lines = super().describe(currency)
        if self.debt_cap:
            lines.append(
                "The ratio amount is capped at the group's net interest plus excess debt cap. "
                "The group ratio and its cap leave out interest to the group's owners."
            )
        return lines


@hookimpl
def taxrules_limit_kinds() -> dict[str, type[Limit]]:
    return {"worldwide_debt_cap": WorldwideDebtCap, "earnings_stripping": InterestRestriction}
