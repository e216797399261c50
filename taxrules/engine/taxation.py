"""From deductible interest to tax: the corporate and local layers."""

from collections.abc import Sequence

import numpy as np

from taxrules.engine.facts import Facts
from taxrules.engine.losses import YearsLosses, taxpayers_turnover
from taxrules.engine.membership import Membership
from taxrules.engine.pools import LEVERED, LOCAL, UNLIMITED
from taxrules.engine.run import Run
from taxrules.engine.step import Step
from taxrules.law.country import Law
from taxrules.law.taxes import ProfitBand
from valuation.arrays import (
    Values,
    choose,
    excess,
    is_array,
    is_zero,
    lowest,
    minus,
    plus,
    positive,
)


class Assessment:
    """A year's tax on each row, which may be a member of a tax group."""

    def __init__(self, run: Run, law: Law, facts: Facts, group: Membership | None = None) -> None:
        self._run, self._law, self._facts, self._group = run, law, facts, group
        self._profits = group.rule.profits if group else "separate"
        self._local_profits = group.rule.local_tax if group else "separate"
        self.rate: Values = law.rates.corporate  # in each row, on the top band of profit
        self._payout: Values | None = None  # set where only distributions are taxed
        if law.rates.on_distribution:
            self._payout = facts.get("payout", 1.0)
        if law.rates.by_turnover:
            self._lower_rate_by_turnover()

    def _lower_rate_by_turnover(self) -> None:
        run, facts = self._run, self._facts
        # A run whose thresholds are all zero is of the largest firms, and needs no turnover.
        steps = [step for step in self._law.rates.by_turnover if run.convert(step.below)]
        if steps and "turnover" not in facts and "ebitda" in facts:  # which is at most the turnover
            least = np.min(facts["ebitda"])
            steps = [step for step in steps if least < run.convert(step.below)]
        turnover = taxpayers_turnover(run, facts, self._group, "tax rate") if steps else None
        if turnover is not None:
            for step in sorted(steps, key=lambda step: -step.below):
                small = Step.below(turnover, run.convert(step.below))
                self.rate = choose(small, min(step.rate, self._law.rates.corporate), self.rate)

    def full_relief(self, deductible: Values, income: Values, net: Values | None = None) -> Values:
        """The tax that interest saves a firm that always has the profit to use it."""
        if self._payout is None:
            saving = self.rate * deductible
        else:
            deemed = self._deemed_dividend(deductible, net)
            cost = (deductible if net is None else net) + self.rate * deemed
            saving = self.rate * (self._payout * cost - deemed)
        if local := self._law.local_tax:
            rate = local.rate * self._net_of_relief()
            saving = saving + rate * self._local_deduction(deductible, income)
        return saving

    def tax(
        self,
        firm: str,
        losses: YearsLosses,
        ebit: Values,
        deductible: Values,
        income: Values,
        net: Values | None = None,
        moved: Values = 0.0,
    ) -> tuple[Values, Values]:
        """The firm's taxable income, and its tax in both layers.

        `net` is its net interest, if not all is `deductible`. `moved` is profit received.
        """
        law, local = self._law, self._law.local_tax
        losses.beyond_reach = base = 0.0
        if net is not None and not law.losses.offsets_denied_interest:
            losses.beyond_reach = positive(net - deductible)
        if self._payout is None:
            profit = minus(ebit, minus(deductible, moved) if self._group else deductible)
            taxable = losses.after(profit, firm, None, self._profits)
        else:
            # All interest, and the tax on the denied part, come out of what can be paid out.
            deemed = self._deemed_dividend(deductible, net)
            profit = ebit - (deductible if net is None else net) - self.rate * deemed
            taxable = self._payout * losses.after(profit, firm, None, self._profits) + deemed
        tax = self._levy(taxable, self.rate, law.rates.bands, self._profits)
        if local:
            base = minus(ebit, self._local_deduction(deductible, income))
            base = losses.after(base, firm + LOCAL, local.loss_share, self._local_profits)
            levied = self._levy(base, local.rate, local.bands, self._local_profits)
            tax = tax + (levied * self._net_of_relief() if local.deductible_share else levied)
        if self._run.trace is not None and firm != UNLIMITED:
            text = "With its debt" if firm == LEVERED else "Without debt"
            pays = "this member's share of tax is" if self._group else "the firm pays"
            text += f" and after any old losses, {pays} {{tax}} on an income of {{taxable}}"
            text += " and a local base of {base}." if local else "."
            self._run.explain("rates", text, tax=tax, taxable=taxable, base=base)
        return taxable, tax

    def _deemed_dividend(self, deductible: Values, net: Values | None) -> Values:
        """Denied interest, grossed up. It is negative where old interest earns a refund."""
        return 0.0 if net is None else (net - deductible) / (1 - self.rate)

    def _net_of_relief(self) -> Values:
        """What a unit of local tax costs, once it is deducted from the corporate base."""
        local = self._law.local_tax
        return 1 - local.deductible_share * self.rate if local else 1.0

    def _local_deduction(self, deductible: Values, income: Values) -> Values:
        """Net interest as the local tax sees it."""
        local = self._law.local_tax
        assert local
        expense = outside = plus(deductible, income)
        if self._local_profits == "pooled":
            outside = minus(expense, self._facts.get("internal_interest", 0.0))
        free = self._run.convert(local.add_back_allowance) if local.add_back_allowance else 0.0
        added_back = local.interest_add_back * excess(outside, free)
        return (deductible if local.taxes_interest_income else expense) - added_back

    def _levy(self, base: Values, rate: Values, bands: Sequence[ProfitBand], kind: str) -> Values:
        """rate x base, less what each band saves on its slice. A band never raises the rate."""
        if not bands:
            return rate * base
        pooled = self._group.grouping if self._group and kind == "pooled" else None
        whole = pooled.total(base) if pooled else base
        least, above, fixed, relief = lowest(whole), rate, 0.0, 0.0
        for band in sorted(bands, key=lambda band: -band.up_to):
            end = self._run.convert(band.up_to)
            own = np.minimum(band.rate, rate) if is_array(rate) else min(band.rate, rate)
            if end <= least:
                fixed = fixed + (above - own) * end
            elif is_array(rate) or above > own:
                part = np.minimum(whole, end)
                part *= above - own  # in place, as valuations spend much time here
                relief = part if is_zero(relief) else np.add(relief, part, out=part)
            above = own
        relief = plus(relief, fixed)
        return rate * base - (relief * pooled.shares(positive(base)) if pooled else relief)
