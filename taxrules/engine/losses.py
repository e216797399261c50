"""Relief for losses: other members' of the same year, and those of earlier years."""

import numpy as np

from taxrules.engine.facts import Facts
from taxrules.engine.group_pools import AnyPool, MemberPool
from taxrules.engine.membership import Membership
from taxrules.engine.pools import IN_GROUP, LEVERED, State
from taxrules.engine.run import Run
from taxrules.engine.step import Step
from valuation.arrays import Values, choose, excess, is_zero, lowest, positive


def taxpayers_turnover(
    run: Run, facts: Facts, group: Membership | None, test: str
) -> Values | None:
    """In each row, its own or that of the tax group which is taxed as one."""
    run.asked.add("turnover")
    turnover = facts.get("turnover")
    if turnover is None:
        run.skipped.setdefault(f"{test} by turnover", {})["turnover"] = None
    elif group and group.rule.profits == "pooled":
        return group.grouping.total(turnover)
    return turnover


class YearsLosses:
    """The losses of every firm and layer of tax, during one year."""

    matter = False  # whether any income so far has met a loss
    beyond_reach: Values = 0.0  # income of the firm in hand that they cannot offset

    def __init__(
        self, run: Run, year: int, facts: Facts, state: State, group: Membership | None
    ) -> None:
        self._run, self._year, self._facts, self._state = run, year, facts, state
        self._law, self._group = run.country.law(year), group

    def after(self, income: Values, whose: str, share: float | None, kind: str) -> Values:
        """Income after the group's and earlier years' losses."""
        run, group, key = self._run, self._group, ("losses", "losses", whose)
        if run.losses == "refund":
            return income
        pools = self._state.pools
        has_losses = key in pools or (group and ("losses", "losses", whose + IN_GROUP) in pools)
        if not has_losses and lowest(income) >= 0:
            return income
        self.matter = True
        carries = run.losses == "law" and share != 0
        if not group:
            if not carries:
                return positive(income)
            own = run.usable_pool(self._state, self._year, key, "losses")
            return self._after_losses(income, own, whose, share)
        if kind == "pooled":
            return self._pooled_base(income, whose, share, carries, group)
        pool = group.member_pool(key, "losses")
        if kind == "transferred":
            income = self._after_transfers(income, pool, whose, group)
        return self._after_losses(income, pool, whose, share) if carries else positive(income)

    def _after_transfers(
        self, income: Values, pool: MemberPool, whose: str, group: Membership
    ) -> Values:
        given, taken = group.transfer(positive(income), positive(-income))
        income = income - given + taken
        if group.rule.transfers_cover_old_losses:
            short = np.minimum(positive(pool.balance - positive(income)), pool.shared.balance)
            more, covered = group.transfer(positive(income - pool.balance), short)
            pool.shared.use(covered, "offset")
            income, given, taken = income - more, given + more, taken + covered
        if whose == LEVERED and self._run.trace is not None:
            for verb, amount in (("passes on", given), ("receives", taken)):
                text = f"It {verb} {{amount}} of profit to set against losses in the group."
                self._run.explain("tax_group", text, amount > 0, amount=amount)
        return income

    def _pooled_base(
        self, income: Values, whose: str, share: float | None, carries: bool, group: Membership
    ) -> Values:
        """The group's income after losses, shared among the members that made a profit."""
        grouping, profit = group.grouping, positive(income)
        total = grouping.sum(income)
        base = positive(total)
        if whose == LEVERED and group.rule.loss_warning:
            offsets = (income < 0) & (grouping.total(profit) > 0)
            self._run.warn(group.rule.loss_warning.rstrip("."), offsets)
        if carries:
            key, losers = ("losses", "losses", whose), grouping.shares(profit - income)
            pool = group.group_pool(key, "losses", losers, own_use=profit)
            base = self._after_losses(total, pool, whose, share, pooled=True)
        if whose == LEVERED and self._run.trace is not None:
            text = "The members' incomes add up to {total}, of which {base} is taxed after losses."
            numbers = {"total": grouping.spread(total), "base": grouping.spread(base)}
            self._run.explain("tax_group", text, **numbers)
        return grouping.spread(base) * grouping.shares(profit)

    def _after_losses(
        self, income: Values, pool: AnyPool, whose: str, share: Values | None, pooled: bool = False
    ) -> Values:
        explains = whose == LEVERED and self._run.trace is not None and not pooled
        least: Values = 0.0
        if not is_zero(balance := pool.balance):
            if share is None:
                share = self._loss_share()
                if pooled and self._group:
                    share = self._group.grouping.highest(share)
            least = self._always_taxed(share, income)
            if not is_zero(beyond := self.beyond_reach):
                beyond = self._group.grouping.sum(beyond) if pooled and self._group else beyond
                least = np.maximum(least, np.minimum(beyond, positive(income)))
            if explains:
                text = "Income is {income}, and old losses may offset {most} of it."
                when = (income > 0) & (balance > 0)
                self._run.explain("losses", text, when, income=income, most=income - least)
        left = pool.offset(income, least)
        if explains:
            self._run.explain("losses", "A loss of {loss} arises.", income < 0, loss=-income)
        return left

    def _loss_share(self) -> Values:
        losses = self._law.losses
        share: Values = losses.share
        if not losses.share_by_turnover:
            return share
        turnover = taxpayers_turnover(self._run, self._facts, self._group, "loss cap")
        if turnover is not None:
            for band in sorted(losses.share_by_turnover, key=lambda band: band.at_least):
                small = Step.below(turnover, self._run.convert(band.at_least))
                share = choose(small, share, band.share)
        return share

    def _always_taxed(self, share: Values, income: Values) -> Values:
        """The part of `income` that no old loss may offset."""
        losses = self._law.losses
        if is_zero(share - 1):
            return 0.0
        if not losses.floor:
            return (1 - share) * positive(income)
        floor = self._run.convert(losses.floor)
        if losses.floor_kind == "higher_of":
            return excess(income, np.maximum(share * income, floor))
        return (1 - share) * excess(income, floor)
