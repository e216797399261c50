"""The yearly step: (carryforwards, the year's facts) -> (deduction, new carryforwards)."""

from functools import partial

import numpy as np

from taxrules.engine.contributions import with_contributions
from taxrules.engine.control import change_control
from taxrules.engine.facts import Facts, with_whole_group, without_internal
from taxrules.engine.grouping import Grouping
from taxrules.engine.limiting import apply_limits
from taxrules.engine.losses import YearsLosses
from taxrules.engine.membership import Membership
from taxrules.engine.opening import balance_name
from taxrules.engine.outcome import Detail, Outcome
from taxrules.engine.pooling import apply_pooled
from taxrules.engine.pools import LEVERED, UNLEVERED, UNLIMITED, State
from taxrules.engine.run import Run
from taxrules.engine.step import Step
from taxrules.engine.tally import Tally
from taxrules.engine.taxation import Assessment
from taxrules.errors import InputError
from taxrules.law.country import Law
from valuation.arrays import Values, anywhere, choose, is_zero, minus, plus, positive

__all__ = ["Engine", "Outcome"]


class Engine(Run):
    """One country's law, applied year by year."""

    def step(
        self, year: int, facts: Facts, state: State, grouping: Grouping | None = None
    ) -> Outcome:
        """`facts` has an array `ebitda` and `interest_expense`. `state` is left as it was.

        With `grouping`, each row is a member of a tax group, and gets its share of the results.
        """
        law, state = self.country.law(year), state.copy()
        if self.detail:
            self.movements, self.entries = {}, []
        if self.trace:
            self.trace = []
        ended = change_control(self, year, facts, state) if "change_of_control" in facts else 0.0
        if "whole_group" in facts:
            facts = with_whole_group(facts, grouping)
        group = Membership(self, year, facts, state, grouping) if grouping else None
        if group and "standalone" not in facts and not anywhere(group.alone):
            facts = {**facts, "standalone": 0.0}
        tested, moved = facts, 0.0
        if group and group.rule.transfers_move_earnings:
            tested = with_contributions(self, law, facts, state, group)
            moved = tested["ebitda"] - facts["ebitda"]

        net = minus(facts["interest_expense"], facts.get("interest_income", 0.0))
        tally = Tally(net, group.member_pool if group else partial(self.pool, state, year))
        self._limit(law, year, tested, state, tally, group)
        outcome = Outcome(
            net,
            tally.interest,
            tally.disallowed,
            tally.carried,
            tally.reactivated,
            tally.reclassified,
            state,
        )
        self._assess(law, year, facts, moved, outcome, group)
        outcome.interest_expired = plus(plus(ended, tally.forfeited), self.close(state, year))
        if self.detail:
            movements = {balance_name(self, year, k): v for k, v in self.movements.items()}
            outcome.detail = Detail(tally.earnings, tally.limit, tally.denials, movements)
        return outcome

    def denied(self, year: int, facts: Facts) -> Values:
        """The interest that a lone company with no carryforwards cannot deduct, without its tax."""
        if "whole_group" in facts:
            facts = with_whole_group(facts, None)
        net, state = minus(facts["interest_expense"], facts.get("interest_income", 0.0)), State()
        tally = Tally(net, partial(self.pool, state, year))
        self._limit(self.country.law(year), year, facts, state, tally, None)
        return net - tally.interest

    def saving_with_full_relief(
        self,
        year: int,
        deductible: Values,
        income: Values,
        turnover: Values = np.inf,
        payout: Values = 1.0,
    ) -> Values:
        """The tax that net interest saves, outside any limit and with profit to spare."""
        facts = {"turnover": turnover, "payout": payout}
        assessment = Assessment(self, self.country.law(year), facts)
        return assessment.full_relief(deductible, income)

    def _limit(
        self,
        law: Law,
        year: int,
        facts: Facts,
        state: State,
        tally: Tally,
        group: Membership | None,
    ) -> None:
        """Barred interest, the targeted limits, and then the general ones on what they cover."""
        if group is None and facts.keys().isdisjoint(law.prior_facts):
            apply_limits(self, law.limits, Step(self, year, facts, state, tally), tally)
            return
        if not is_zero(barred := facts.get("interest_barred", 0.0)):
            tally.interest, tally.disallowed = tally.interest - barred, barred
            tally.denials["interest_barred"] = barred
            self.explain("", "{barred} of interest is barred.", barred > 0, barred=barred)
        if targeted := {n: limit for n, limit in law.targeted.items() if limit.targets in facts}:
            apply_limits(self, targeted, Step(self, year, facts, state, tally, group), tally)

        outside = facts.get("interest_exempt", 0.0)
        if not is_zero(outside):
            self.explain("", "{amount} is outside the limits.", outside > 0, amount=outside)
        income = facts.get("interest_income", 0.0)
        internal_income: Values = 0.0
        if group and group.rule.internal_interest == "ignored":
            outside = plus(outside, facts.get("internal_interest", 0.0))
            internal_income = facts.get("internal_interest_income", 0.0)
            facts = without_internal(facts)
        if not is_zero(outside):
            left = positive(tally.interest + income)
            outside = np.minimum(outside, left)
            if "related_interest" in facts:  # no more of it can be tested than is left in all
                most = plus(left - outside, tally.disallowed)
                facts = {**facts, "related_interest": np.minimum(facts["related_interest"], most)}
        outside = minus(outside, internal_income)

        tally.interest = minus(tally.interest, outside)
        own, pooled = law.limits, {}
        if group and group.rule.limit == "pooled":
            own = {n: v for n, v in law.limits.items() if n in group.rule.separate_limits}
            pooled = {n: v for n, v in law.limits.items() if n not in own}
        if own:
            seen = facts
            if group and "whole_group" in facts:  # a member's own ratios need not be the group's
                seen = {**facts, "whole_group": choose(group.alone, facts["whole_group"], 0.0)}
            apply_limits(self, own, Step(self, year, seen, state, tally, group), tally)
        if group and pooled:
            apply_pooled(self, pooled, year, facts, state, tally, group)
        tally.interest = plus(tally.interest, outside)

    def _retains_profit(self, facts: Facts) -> bool:
        """Under a tax on distribution."""
        self.asked.add("payout")
        if "payout" not in facts:
            self.warn(
                "only distributed profit is taxed, and the result takes all profit to be paid out "
                "at once. Interest saves nothing on profit that is kept. Give payout, the share "
                "that is paid out"
            )
        elif anywhere(np.less(facts["payout"], 0) | np.greater(facts["payout"], 1)):
            raise InputError("payout is the share of profit that is paid out. Give it from 0 to 1.")
        return "payout" in facts

    def _assess(
        self,
        law: Law,
        year: int,
        facts: Facts,
        moved: Values,
        outcome: Outcome,
        group: Membership | None,
    ) -> None:
        ebit, income = facts.get("ebit"), facts.get("interest_income", 0.0)
        net, deductible = outcome.net_interest, outcome.deductible
        assessment = Assessment(self, law, facts, group)
        outcome.corporate_rate = assessment.rate
        if ebit is None and law.top_band:
            self.warn(
                "interest is relieved at the top rates, but lower ones apply to smaller profits. "
                "Give ebit",
                positive(minus(facts["ebitda"], net)) < self.convert(law.top_band),
            )
        retains = law.rates.on_distribution and self._retains_profit(facts)
        needs_tax = self.losses != "refund" or self.detail or group or law.top_band or retains
        if ebit is None or not needs_tax:
            outcome.tax_saving = assessment.full_relief(deductible, income, net)
            outcome.tax_saving_unlimited = assessment.full_relief(net, income)
            return
        losses = YearsLosses(self, year, facts, outcome.state, group)
        _, unlevered = assessment.tax(UNLEVERED, losses, ebit, 0.0, 0.0)
        if losses.matter or law.rate_varies:
            outcome.unlevered_relief = law.profit_rate * ebit - unlevered
        taxable, outcome.tax = assessment.tax(LEVERED, losses, ebit, deductible, income, net, moved)
        _, outcome.tax_unlimited = assessment.tax(UNLIMITED, losses, ebit, net, income)
        outcome.tax_saving = unlevered - outcome.tax
        outcome.tax_saving_unlimited = unlevered - outcome.tax_unlimited
        if self.losses != "refund":
            outcome.taxable_income = taxable
        if group and group.rule.gives_relief:
            # The saving belongs to the members that pay the interest, wherever the tax falls.
            grouping = group.grouping
            shares = grouping.shares(positive(net))

            def credited(saving: Values, interest: Values) -> Values:
                full = assessment.full_relief(interest, income)
                return full + shares * grouping.total(saving - full)

            outcome.tax_saving = credited(outcome.tax_saving, deductible)
            outcome.tax_saving_unlimited = credited(outcome.tax_saving_unlimited, net)
