"""Settling a year under an earnings-stripping limit: current interest, old interest, capacity."""

import numpy as np

from taxrules.engine.step import Step
from taxrules.limits.lenders import paid_to
from taxrules.limits.stripping_keys import StrippingKeys, Terms
from valuation.arrays import Mask, Values, anywhere, choose, excess, is_zero, plus, positive, split


class Settlement:
    def __init__(self, rule: StrippingKeys, step: Step, terms: Terms) -> None:
        self.rule, self.step, self.terms = rule, step, terms
        self.kind = rule.de_minimis_kind if rule.de_minimis else None
        self.expense = positive(terms.interest)
        ignored = rule.net_interest_income == "ignored"
        self.income = 0.0 if ignored else self.expense - terms.interest
        self.old_interest = step.pool("interest").balance
        self.by_ratio, self.limit = self._limits()
        self.unused = self.limit - self.expense  # negative where the limit is exceeded
        self.sheltered = self.under_cliff = self._under_cliff()
        self.has_exempt = not is_zero(terms.exempt)
        if self.has_exempt and rule.exemption_relief == 1:
            self.sheltered = choose(terms.exempt, True, self.under_cliff)
        self.frees: Mask = rule.exemptions_cover_old_interest and self.sheltered
        if (rule.unless or rule.only_if) and anywhere(spared := step.spared):
            self.under_cliff, self.sheltered = self.under_cliff | spared, self.sheltered | spared
            self.frees = self.frees | step.frees

    def run(self) -> None:
        rule, step, terms = self.rule, self.step, self.terms
        pool = step.pool("capacity")
        capacity = choose(terms.has_capacity, pool.balance, 0.0)
        # Capacity that adds to the ratio first has to make up the gap to the de minimis.
        gap = self.limit - self.by_ratio if rule.capacity_adds_to == "ratio" else 0.0
        if has_gap := not is_zero(gap):
            capacity = excess(capacity, gap)
        elects, carries, builds = False, terms.carries_interest, terms.has_capacity
        limit, unused = self.limit, self.unused
        if self.kind == "election":
            elects = self._elects(capacity)
            capacity, carries = choose(elects, 0.0, capacity), choose(elects, False, carries)
            builds, limit = choose(elects, False, builds), choose(elects, terms.de_minimis, limit)
            unused = limit - self.expense

        room, denied = split(plus(plus(unused, self._lifted()), capacity))
        reactivated, room = self._reactivate(room, capacity, carries)
        if rule.denial_scope != "all" or rule.old_interest_first:
            denied = self._deny_and_renew(denied, carries)
        # The year's limit goes first, so whatever room is left is old capacity, up to its amount.
        everywhere = not isinstance(builds, np.ndarray) and builds
        if rule.capacity_used_within_de_minimis:
            due = choose(self.sheltered | elects, 0.0, excess(self.expense, self.by_ratio))
            pool.use(choose(terms.has_capacity, np.maximum(due, excess(capacity, room)), 0.0))
        elif everywhere and not has_gap:  # all of the pool was on offer
            pool.keep(room)
        else:
            drawn = excess(capacity, room)
            if has_gap:  # a residue of rounding must not cost the whole gap
                drawn = choose(drawn > 1e-12 * (self.limit + capacity), drawn + gap, drawn)
            pool.use(drawn)
        if rule.capacity_carryforward:
            pool.add(choose(builds, self._new_capacity(reactivated), 0.0))
        step.deny(denied, carry=choose(carries, denied, 0.0) if rule.interest_carryforward else 0.0)
        if self.kind == "election" and rule.interest_carryforward and anywhere(elects):
            step.forgo(choose(elects, denied, 0.0))
        step.record(limit, terms.earnings)
        step.leave(lambda: self._room_left(reactivated))
        if step.is_watched:
            self._report_events(capacity, room, reactivated)
        if step.explains:
            text = "Of net interest of {interest}, {denied} is disallowed."
            step.explain(text, interest=terms.interest, denied=denied)

    def _deny_and_renew(self, over: Values, carries: Mask) -> Values:
        """What can be denied of `over`. Old interest that goes first displaces what else can."""
        rule, step, most = self.rule, self.step, self.expense
        if rule.denial_scope != "all":
            paid = paid_to(step, rule.denial_scope, rule.test_name())
            received = step.fact("related_interest_income")
            paid = 0.0 if paid is None else paid
            most = np.minimum(most, paid if received is None else positive(paid - received))
        denied = np.minimum(over, most)
        if rule.uses("old_interest_first") and not is_zero(self.old_interest):
            renewed = step.renew(choose(self.sheltered, 0.0, choose(carries, most - denied, 0.0)))
            text = "Old interest goes first, so {renewed} of this year's is carried in its place."
            step.explain(text, renewed > 0, renewed=renewed)
        return denied

    def _room_left(self, reactivated: Values) -> Values:
        room = excess(self.unused + self.income, reactivated)
        return choose(self.sheltered, np.inf, room)

    def _report_events(self, capacity: Values, room: Values, reactivated: Values) -> None:
        step, amount = self.step, self.terms.de_minimis

        def beyond_own_room() -> Mask:
            own_room = plus(excess(self.by_ratio, self.expense), plus(self.income, capacity))
            return reactivated > own_room + 1e-9 * amount

        step.happens("uses_capacity", lambda: capacity > room)
        if anywhere(small := self.by_ratio < amount):
            step.happens("capacity_above_de_minimis", lambda: small & (capacity > room))
            step.happens("old_interest_in_de_minimis", beyond_own_room)

    def _limits(self) -> tuple[Values, Values]:
        by_ratio = limit = self.terms.by_ratio
        amount, step = self.terms.de_minimis, self.step
        if self.kind == "allowance":
            limit = np.maximum(limit, amount)
            step.explain(
                "With the allowance of {amount}, the limit is {limit}.", amount=amount, limit=limit
            )
        elif self.kind == "additive":
            limit = limit + amount
            step.explain("Adding {amount} gives {limit}.", amount=amount, limit=limit)
        if self.rule.loss_adds_to_limit:
            ebit = step.fact("ebit")
            loss = positive(step.interest - (step.ebitda if ebit is None else ebit))
            covered = np.minimum(loss, positive(self.expense - limit))  # but no old interest
            step.explain("The year's loss covers {covered} more.", covered > 0, covered=covered)
            limit = limit + covered
        if (hooked := step.ask_hooks("taxrules_limit", "limit", limit)) is not None:
            return np.minimum(by_ratio, hooked), hooked
        return by_ratio, limit

    def _under_cliff(self) -> Mask:
        if self.kind != "cliff":
            return False
        rule, tested = self.rule, self.terms.interest
        if rule.exemptions_cover_old_interest:
            tested = plus(tested, self.old_interest)
        under = self.step.below(tested, self.terms.de_minimis, inclusive=rule.de_minimis_inclusive)
        if not self.step.explains:
            return under if anywhere(under) else False  # which spares several passes
        counted = ", any old interest included," if rule.exemptions_cover_old_interest else ""
        for verdict, when in (
            ("is within the threshold of {amount}, so it is exempt.", under),
            ("is not within the threshold of {amount}.", np.logical_not(under)),
        ):
            text = f"Net interest of {{tested}}{counted} {verdict}"
            self.step.explain(text, when, tested=tested, amount=self.terms.de_minimis)
        return under

    def _elects(self, capacity: Values) -> Mask:
        """The fixed amount is elected where it deducts more this year than it gives up later."""
        step, group = self.step, self.step.group
        fixed = np.minimum(self.expense, self.terms.de_minimis)
        ordinary = np.minimum(self.expense, plus(self.limit, capacity))
        gain, over = fixed - ordinary, self.expense - ordinary
        if group and group.rule.shared_de_minimis:  # one member's election binds them all
            gain, over = group.grouping.total(gain), group.grouping.total(over)
        if (elects := step.fact("elects_de_minimis")) is None:
            worth = self.rule.election_values_carryforward
            elects = gain > max(worth, 1e-12) * over
            if worth:
                step.warn(
                    "whether to elect the fixed amount or to carry interest forward depends on "
                    "later years, and is settled by a rule of thumb. Give elects_de_minimis",
                    (gain > 0) & (over > gain * (1 + 1e-9)),
                )
        elif group and group.rule.shared_de_minimis:
            elects = group.grouping.total(elects)
        elects = choose(self.sheltered, False, np.not_equal(elects, 0))
        text = "The fixed amount is elected: it allows {fixed}, and nothing carries forward."
        self.step.explain(text, elects, fixed=fixed)
        return elects

    def _lifted(self) -> Values:
        """What an exemption lifts of the current interest above the limit."""
        if not self.has_exempt and is_zero(self.under_cliff):
            return 0.0
        relief, exempt = self.rule.exemption_relief, self.terms.exempt
        self.step.explain("An exemption lifts {relief:%} of the excess.", exempt, relief=relief)
        share = choose(self.under_cliff, 1.0, choose(exempt, relief, 0.0))
        return share * excess(self.expense, self.limit)

    def _reactivate(self, room: Values, capacity: Values, carries: Mask) -> tuple[Values, Values]:
        """The old interest deducted, and what that leaves of `room` for old capacity to stay in."""
        if is_zero(self.old_interest):
            return 0.0, room
        rule, free = self.rule, self._room_without_capacity()
        if free is None:  # old interest may use all that current interest could
            allowed = plus(room, self.income)
        elif is_zero(capacity):
            allowed = free
        else:
            room = np.minimum(room, capacity)
            allowed = free + room if rule.capacity_for_old_interest else free
        amount = self.step.reactivate(choose(carries, choose(self.frees, np.inf, allowed), 0.0))
        if is_zero(capacity) or not rule.capacity_for_old_interest:
            return amount, room
        left = allowed - amount
        if free is not None or not is_zero(self.income):
            left = np.minimum(left, room)
        return amount, choose(self.frees, room, left)

    def _room_without_capacity(self) -> Values | None:
        """For old interest, where the rule treats it worse or better than current interest."""
        fills = self.rule.de_minimis_for_old_interest
        if self.kind in ("allowance", "additive") and fills is False:
            room = excess(self.by_ratio, self.expense)
        elif self.kind in ("cliff", "election") and fills:
            room = excess(np.maximum(self.limit, self.terms.de_minimis), self.expense)
        elif self.rule.capacity_for_old_interest:
            return None
        else:
            room = positive(self.unused)
        return plus(room, self.income)

    def _new_capacity(self, reactivated: Values) -> Values:
        rule, terms = self.rule, self.terms
        basis = self.limit if rule.capacity_basis == "limit" else self.by_ratio
        if rule.capacity_ratio is not None:
            basis = rule.capacity_ratio * terms.earnings
        # Often the two are one array, and a pass over it is a thirtieth of the step.
        unused = self.unused if basis is self.limit else basis - self.expense
        spare = excess(plus(unused, self.income), reactivated)
        if not is_zero(self.income) and rule.net_interest_income != "capacity":
            spare = np.minimum(spare, basis)
        if rule.capacity_arises != "always":
            exempt = terms.exempt
            if rule.capacity_arises == "above_de_minimis":  # an escape need not be claimed
                alone = self.step.fact("standalone") if rule.standalone_exemption else None
                exempt = False if alone is None else exempt & np.not_equal(alone, 0)
            free = self.under_cliff | exempt
            if self.kind != "cliff":
                free = free | self.step.below(self.expense, terms.de_minimis, inclusive=True)
            spare = choose(free, 0.0, spare)
        return spare
