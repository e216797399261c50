"""Earnings stripping: net interest is deductible up to a share of earnings."""

from dataclasses import replace

import numpy as np

from taxrules.engine.step import Step
from taxrules.limits.exemptions import exemptions
from taxrules.limits.lenders import may_be_paid, paid_to
from taxrules.limits.settlement import Settlement
from taxrules.limits.sharing import shared_earnings, shared_terms
from taxrules.limits.stripping_keys import StrippingKeys, Terms
from valuation.arrays import Values, anywhere, choose, is_zero, minus, positive, quotient


class EarningsStripping(StrippingKeys):
    """The year's terms under the keys. A subclass may add keys and adjust `settle`."""

    def apply(self, step: Step) -> None:
        if terms := self._terms(step):
            self.settle(step, terms)

    def settle(self, step: Step, terms: Terms) -> None:
        """Deny, reactivate and carry forward under `terms`."""
        if step.group:
            terms = shared_terms(self, step, step.group, terms)
        Settlement(self, step, terms).run()

    def has_interest_to_test(self, step: Step) -> bool:
        scopes = (self.debt_scope, self.denial_scope)
        return all(may_be_paid(step, lenders, self.test_name()) for lenders in scopes)

    def _terms(self, step: Step) -> Terms | None:
        """The year's figures before any carryforward, or None if the facts for them are absent."""
        if (base := step.fact(self.earnings)) is None:
            step.need(self.test_name(), self.earnings)
        interest = self._tested(step)  # even so, as one warning names all that the limit lacks
        if base is None or interest is None:
            return None
        earnings = self._earnings(step, base, interest)
        ratio = self._ratio(step, interest, earnings)
        by_ratio = ratio * earnings
        if step.explains:
            text = f"{{ratio:%}} of {self.earnings.upper()} of {{earnings}} is {{by_ratio}}."
            step.explain(text, ratio=ratio, earnings=earnings, by_ratio=by_ratio)
        exempt = exemptions(self, step, interest, by_ratio)
        if (hooked := step.ask_hooks("taxrules_exemption", "exempt", exempt)) is not None:
            exempt = hooked
        terms = Terms(interest, earnings, by_ratio, step.money(self.de_minimis), exempt)
        return terms if self.group_ratio_year == "ordinary" else self._by_election(step, terms)

    def _tested(self, step: Step) -> Values | None:
        """The interest of the lenders that the rule covers, less the income set against it."""
        if self.debt_scope == "all" and self.income_offsets == "last":
            return step.interest
        if (paid := paid_to(step, self.debt_scope, self.test_name())) is None:
            return None
        if self.income_offsets == "last":  # it first meets the other lenders' interest
            return np.minimum(step.interest, paid)
        gross, income = step.interest + step.interest_income, step.interest_income
        paid = np.minimum(paid, gross)
        if self.income_offsets == "pro_rata":
            return paid - income * quotient(paid, gross)
        return paid - income if self.income_offsets == "first" else paid

    def _earnings(self, step: Step, earnings: Values, tested: Values) -> Values:
        adjustments = self.earnings_adjustments
        if "book" in adjustments and (difference := step.fact("book_difference")) is not None:
            earnings = earnings + difference
        if "interest_income" in adjustments:
            earnings = earnings + step.interest_income
        if "other_interest" in adjustments:
            earnings = earnings - (step.interest - tested)
        ebit = step.fact("ebit") if self.uses("earnings_after_losses") else None
        if ebit is not None and not is_zero(losses := step.losses):
            # Old losses count only as far as there is a profit after interest to absorb them.
            earnings = earnings - np.minimum(losses, positive(ebit - step.interest))
        exempt = step.fact("interest_exempt") if self.exempt_interest_reduces_earnings else None
        if exempt is not None:
            earnings = earnings - exempt
        if (hooked := step.ask_hooks("taxrules_earnings_base", "earnings", earnings)) is not None:
            earnings = hooked
        return shared_earnings(step.group, earnings) if step.group else positive(earnings)

    def _ratio(self, step: Step, interest: Values, earnings: Values) -> Values:
        facts = self.group_ratio and step.need("group ratio", "group_net_interest", "group_ebitda")
        if not facts:
            return self.ratio
        # With a ceiling, a group that has no earnings gets the ceiling; without, no relief.
        ceiling = self.group_ratio_ceiling
        group = quotient(self.outside_interest(step), facts[1], otherwise=ceiling or 0.0)
        if self.uses("group_ratio_uplift"):
            group = group * (1 + self.group_ratio_uplift)
        if ceiling is not None:
            group = np.minimum(group, ceiling)
        step.explain("The group's ratio is {group:%}; the higher ratio applies.", group=group)
        unknown = _to_owners(step) is None
        if unknown and (related := step.fact("related_interest")) is not None and anywhere(related):
            step.warn(
                "the group ratio counts all of the group's net interest, but what it pays to its "
                "owners must stay out. Give group_related_interest, even if it is 0",
                (related > 0) & (group > self.ratio) & (interest > self.ratio * earnings),
            )
        return np.maximum(group, self.ratio)

    def _by_election(self, step: Step, terms: Terms) -> Terms:
        """The terms where the group ratio serves only the year's own interest, and is optional."""
        fixed, expense = self.ratio * terms.earnings, positive(terms.interest)
        gain = positive(np.minimum(terms.by_ratio, expense) - fixed)
        gain = choose(terms.exempt | step.spared, 0.0, gain)
        if self.group_ratio_year == "no_spare_room" or not anywhere(gain):
            return replace(terms, by_ratio=fixed + gain)
        given_up = positive(expense - fixed) + step.pool("interest").balance
        elects = gain > max(self.election_values_carryforward, 1e-12) * given_up
        step.warn(
            "whether to choose the group ratio, which ends carried interest, depends on later "
            "years, and is settled by a rule of thumb. To rule it out, leave out group_ebitda",
            (gain > 0) & (given_up > gain * (1 + 1e-9)),
        )
        step.explain("The group ratio is chosen, so nothing carries forward.", elects)
        step.explain("The group ratio is not worth choosing.", (gain > 0) & ~elects)
        step.forfeit(choose(elects, np.inf, 0.0))
        return replace(terms, by_ratio=fixed + choose(elects, gain, 0.0), carries_interest=~elects)

    @staticmethod
    def outside_interest(step: Step) -> Values:
        """The group's net interest, which must be a fact, less what goes to its owners."""
        to_owners = _to_owners(step)
        return minus(step.fact("group_net_interest"), 0.0 if to_owners is None else to_owners)


def _to_owners(step: Step) -> Values | None:
    """What the group pays its owners, which is at least what this company pays them."""
    whole = step.fact("group_related_interest")
    return step.fact("shareholder_interest") if whole is None else whole
