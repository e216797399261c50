"""One company's earnings in risk-neutral terms: their process, and the unlevered value."""

import math
from functools import cached_property

import numpy as np

from taxrules.law.country import Country, Law
from taxrules.shields.keys.case import Case
from taxrules.shields.keys.case_sections import Earnings, at
from taxrules.shields.model.parties import personal_rates
from valuation.arrays import Array
from valuation.processes import Additive, Binomial, Lognormal, Process


class Discounting:
    """Arrays run from year 0 for `years` years. Investors are taxed in the country `home`."""

    def __init__(self, case: Case, home: Country, years: int) -> None:
        self._case, self._home = case, home
        self.risk_free = np.array([at(case.market.risk_free, n + 1) for n in range(years)])
        dividend, interest = np.transpose([self.personal_taxes(n + 1) for n in range(years)])
        self.rates: Array = self.risk_free * (1 - interest)
        self.discount: Array = np.append(1.0, np.cumprod(1 / (1 + self.rates)))
        # What a euro paid out in year 1, 2, ... is worth to investors today.
        self.worth: Array = self.discount[1:] * (1 - dividend)

    def personal_taxes(self, year: int) -> tuple[float, float]:
        """The rates on dividends and on interest that values are net of."""
        if not self._case.after_personal_tax:
            return 0.0, 0.0
        return personal_rates(self._home.law(self._case.first_year + year - 1))


class CompanyEarnings:
    """Arrays run as far as those of `discounting`. After that, there is only steady growth."""

    def __init__(
        self, case: Case, earnings: Earnings, country: Country, discounting: Discounting
    ) -> None:
        self.case, self.earnings, self.country = case, earnings, country
        self._discounting, risk_free = discounting, discounting.risk_free
        self.growth = self._growth()  # as a factor
        self.forecast = self._forecast(len(risk_free))
        required = risk_free if earnings.cost_of_capital is None else earnings.cost_of_capital
        risk = (1 + risk_free) / (1 + required)
        self.risk: Array = np.append(1.0, np.cumprod(risk))  # a mean over its forecast
        self.means: Array = self.forecast * self.risk
        self.steady_growth = self.growth * float(risk[-1])  # a factor too, and risk-neutral

    def law(self, year: int) -> Law:
        """The law of year 1, 2, ..."""
        return self.country.law(self.case.first_year + year - 1)

    def depreciation_saving(self, year: int) -> float:
        """The tax that a fixed amount of depreciation saves a firm that has the profit."""
        amounts = self.earnings.depreciation
        return at(amounts, year) * self.law(year).profit_rate if amounts else 0.0

    @property
    def forecast_years(self) -> int:
        return max(self.case.years, len(self.earnings.forecast or ()))

    def _lattice(self) -> tuple[tuple[float, float], tuple[float, float]]:
        earnings = self.earnings
        up = earnings.up or math.exp(earnings.volatility or 0)
        chance = 0.5 if earnings.probability is None else earnings.probability
        return (up, earnings.down or 1 / up), (chance, 1 - chance)

    def _growth(self) -> float:
        earnings = self.earnings
        if earnings.up and not earnings.sets_own_drift:
            return float(np.dot(*self._lattice()))
        return 1 + (earnings.growth or 0)

    def _cash_share(self, year: int) -> float:
        """Free cash flow over EBITDA: equation (30) of Bachmann et al., less any investment."""
        earnings = self.earnings
        return 1 - earnings.ebit_share * self.law(year).profit_rate - earnings.capex_share

    def _forecast(self, years: int) -> Array:
        earnings = self.earnings
        given = list(earnings.forecast or ())
        if earnings.free_cash_flow is not None:
            if self._cash_share(1) <= 0:
                raise ValueError("tax and earnings.capex_share leave no free cash flow.")
            start = (earnings.free_cash_flow - self.depreciation_saving(1)) / self._cash_share(1)
        else:
            start = given[0] if earnings.ebitda is None else earnings.ebitda
        known = [start, *given]
        return np.append(known, known[-1] * self.growth ** np.arange(1, years - len(given) + 1))

    @cached_property
    def process(self) -> Process:
        earnings, means = self.earnings, tuple(self.means[: self.case.years + 1].tolist())
        if not (earnings.up or earnings.volatility):
            return Binomial(means)
        if earnings.up or earnings.process == "binomial":
            factors, chances = self._lattice()
            mean = float(np.dot(factors, chances))
            return Binomial(means, (factors[0] / mean, factors[1] / mean), chances)
        assert earnings.volatility
        if earnings.process == "additive":
            size = np.abs(earnings.forecast or self.forecast[0]).mean()
            return Additive(means, earnings.volatility * float(size))
        return Lognormal(means, earnings.volatility)

    @cached_property
    def cash(self) -> Array:
        """The present value of the free cash flow of year 1, 2, ..., before fixed depreciation."""
        years = range(1, len(self.means))
        return self.means[1:] * [self._cash_share(year) for year in years] * self._discounting.worth

    def unlevered_to(self, last: int) -> Array | None:
        """The expected unlevered value in years 0 to `last`, or None if it is infinite."""
        horizon, life = self.case.years, self.earnings.life
        # Within the horizon, depreciation is a flow of the regime, beside the losses it can cause.
        # Later depreciation saves tax only while there is profit, so it bears the price of risk.
        savings = np.zeros(len(self.cash))
        savings[horizon:] = list(map(self.depreciation_saving, range(horizon + 1, len(self.means))))
        savings *= self.risk[1:] * self._discounting.worth
        rate, values = self._discounting.rates[-1], np.zeros(last + 1)
        discount = extended(self._discounting.discount, 1 / (1 + rate), last)
        parts = [(self.cash, self.steady_growth / (1 + rate))]
        if savings.any():
            parts.append((savings, self.risk[-1] / self.risk[-2] / (1 + rate)))
        for present, ratio in parts:
            if life:
                present, after = np.append(present[:life], np.zeros(last)), 0.0
            elif ratio < 1 - 1e-12:
                present = extended(present, ratio, max(last, len(present) - 1))
                after = present[-1] * ratio / (1 - ratio)
            else:
                return None
            values += (np.cumsum(present[::-1])[::-1][: last + 1] + after) / discount
        return values


def extended(values: Array, growth: float, last: int) -> Array:
    """Entries 0 to `last`, where each one after those given is `growth` times the one before."""
    if last < len(values):
        return values[: last + 1]
    more = values[-1] * growth ** np.arange(1, last + 2 - len(values))
    return np.append(values, more)
