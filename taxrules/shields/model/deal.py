"""A case laid out for valuing: who is taxed where, and each company's facts in any year."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from taxrules.engine.facts import Facts
from taxrules.shields.keys.case_sections import Earnings, at
from taxrules.shields.model.exchange import Converter
from taxrules.shields.model.facts import company_facts, whole_group_facts
from taxrules.shields.model.loan_facts import LoanFacts, Placement
from taxrules.shields.model.loans import LoanYear, Swept, total
from taxrules.shields.model.risk_neutral import RiskNeutral
from taxrules.shields.model.tax_units import Taxpayer, TaxUnit, tax_units
from valuation.arrays import Array, Values, quotient
from valuation.common_shock import CommonShock

ByCompany = Mapping[str, Facts]


class DealYear(NamedTuple):
    """`own` has each company's facts but for its loans; `facts`, all, by tax unit and member."""

    number: int
    loans: LoanYear
    ebitda: Values
    own: ByCompany
    facts: list[list[Facts]]


class Deal:
    """`converters` are by country code. A `placement` moves the outside loans."""

    def __init__(
        self,
        risk_neutral: RiskNeutral,
        shock: CommonShock,
        converters: Mapping[str, Converter],
        placement: Placement | None = None,
    ) -> None:
        self.risk_neutral, self.shock, self.converters = risk_neutral, shock, converters
        self.case, self.book, self.placement = risk_neutral.case, risk_neutral.book, placement
        self.units = tax_units(self.case, risk_neutral.countries)
        self.loan_facts = LoanFacts(self.case, self.units)
        self._purchases = self.loan_facts.purchases(self.book.loans, placement)
        self._old_groups = [u for u in self.units if u.buyers and u.old_earners(self.case)]
        self._fixed_loans: dict[int, tuple[LoanYear, ByCompany]] = {}
        self._fixed_facts: dict[str, list[dict[str, Values]]] = {}  # by year; the last holds on
        for unit in self.units:
            for member in unit.members:
                place = unit.membership(member, self.case.first_year)
                by_year = company_facts(self.case, member, self.book.after_lists)
                self._fixed_facts[member.name] = [facts | place for facts in by_year]
        self._depreciating = [e for e in risk_neutral.earners.values() if e.earnings.depreciation]

    def taxpayer(self, unit: TaxUnit, *, explain: bool = False) -> Taxpayer:
        return Taxpayer(unit, self.case, self.converters[unit.country.code], explain=explain)

    def year(
        self, year: int, swept: Swept, before: Array, driven: Array, equity: Array | None
    ) -> DealYear:
        """`before` and `driven` are last year's and this year's values of the common shock."""
        earners = self.risk_neutral.earners
        earnings = dict(zip(earners, self.shock.earnings(year, driven), strict=True))
        loans, owed = self._loans(year, swept, before)
        facts = {}
        for name, by_year in self._fixed_facts.items():
            own = facts[name] = at(by_year, year).copy()
            if name in earnings and not self._has_closed(earners[name].earnings, year):
                own["ebitda"] = ebitda = earnings[name]
                own["ebit"] = _ebit(earners[name].earnings, year, ebitda)
            else:
                own["ebitda"] = own["ebit"] = np.zeros(len(driven))
            if equity is not None:
                own["equity"] = equity
        if self.case.group.whole:
            # One tax unit that is the whole group has the group's ratios by definition.
            group: Facts = {"whole_group": 1.0}
            if len(self.units) > 1:
                group = whole_group_facts(list(facts.values()), loans)
            for own in facts.values():
                own.update(group)
        for unit in self._old_groups:
            self._lend_earnings_to_buyers(unit, facts)
        by_unit: list[list[Facts]] = [
            [{**owed[member.name], **facts[member.name]} for member in unit.members]
            for unit in self.units
        ]
        return DealYear(year, loans, total(earnings.values()), facts, by_unit)

    def _lend_earnings_to_buyers(self, unit: TaxUnit, facts: dict[str, dict[str, Values]]) -> None:
        """A buyer's own EBITDA is its tax group's before the purchase. Buyers share it by price."""
        earlier = total(facts[name]["ebitda"] for name in unit.old_earners(self.case))
        buyers = [member.name for member in unit.members if member.name in unit.buyers]
        prices = {name: self._purchases[name].get("acquisition_price", 0.0) for name in buyers}
        for name, price in prices.items():
            share = quotient(price, total(prices.values()), otherwise=0.0)
            facts[name].setdefault("buyer_ebitda", facts[name]["ebitda"] + share * earlier)

    def _has_closed(self, terms: Earnings, year: int) -> bool:
        """A run-off lasts as long as the longest life, and so can outlast a company."""
        return self.case.tail == "run-off" and year > (terms.life or year)

    def _loans(self, year: int, swept: Swept, before: Array) -> tuple[LoanYear, ByCompany]:
        """The year's loans, and the facts that they give each company."""
        if self.book.depends_on_path(year):
            ebitda = total(self.shock.earnings(year - 1, before)) if self.book.is_rebalanced else 0
            return self._with_facts(self.book.open(year, swept, ebitda))
        year = self.book.first_like(year)
        if year not in self._fixed_loans:
            self._fixed_loans[year] = self._with_facts(self.book.open(year, {}, 0.0))
        return self._fixed_loans[year]

    def _with_facts(self, loans: LoanYear) -> tuple[LoanYear, ByCompany]:
        owed = self.loan_facts.of(loans.dues, self.placement)
        names = self.risk_neutral.countries
        return loans, {name: owed[name] | self._purchases[name] for name in names}

    def investment(self, now: DealYear) -> Values:
        earners = self.risk_neutral.earners
        shares = {name: earner.earnings.capex_share for name, earner in earners.items()}
        return total(share * now.own[name]["ebitda"] for name, share in shares.items() if share)

    def depreciation_saving(self, year: int) -> float:
        """Within the horizon, where it is a flow beside the losses that it can cause."""
        if not self._depreciating or year > self.case.years:
            return 0.0
        return sum(earner.depreciation_saving(year) for earner in self._depreciating)


def _ebit(terms: Earnings, year: int, ebitda: Array) -> Array:
    if terms.depreciation:
        return ebitda - at(terms.depreciation, year)
    return ebitda if terms.ebit_share == 1 else terms.ebit_share * ebitda
