"""The sections of a case file, such as [earnings] and [market]."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, PlainValidator, model_validator

from taxrules.engine.opening import Opening
from taxrules.inputs.fields import (
    Flag,
    Model,
    Number,
    Positive,
    Rate,
    Share,
    Volatility,
    fraction,
    number,
    series,
    whole,
)
from valuation.simulation import MAX_PATHS

T = TypeVar("T")
# One value, or one for each year; the last holds for the years after it.
Series = tuple[float, ...]
Numbers = Annotated[Series, PlainValidator(series(number()))]
Amounts = Annotated[Series, PlainValidator(series(number(0)))]
Shares = Annotated[Series, PlainValidator(series(fraction(0, 1)))]
LoanRates = Annotated[Series, PlainValidator(series(fraction(0, 1, strict=True)))]
MarketRates = Annotated[Series, PlainValidator(series(fraction(-0.5, 0.5, strict=True)))]


def _fact(value: Any) -> float:
    return float(value) if isinstance(value, bool) else number()(value)


FactValues = Annotated[Series, PlainValidator(series(_fact))]


def at(values: Sequence[T], year: int) -> T:
    """The value of year 1, 2, ..."""
    return values[year - 1] if year < len(values) else values[-1]


def count_given(table: Model, *keys: str) -> int:
    return sum(getattr(table, key) is not None for key in keys)


class Earnings(Model):
    ebitda: Number | None = None
    free_cash_flow: Number | None = None
    forecast: Numbers | None = None
    growth: Rate | None = None
    cost_of_capital: Rate | None = None
    process: Literal["lognormal", "binomial", "additive"] | None = None
    volatility: Volatility | None = None
    up: Annotated[float, PlainValidator(fraction(0.1, 5))] | None = None
    down: Positive | None = None
    probability: Share | None = None
    life: Annotated[int, PlainValidator(whole(1, 1000))] | None = None
    ebit_share: Share = 1.0
    capex_share: Share = 0.0
    turnover: Amounts | None = None
    depreciation: Amounts | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        starts = count_given(self, "ebitda", "forecast")
        if bool(starts) == (self.free_cash_flow is not None):
            raise ValueError("Give one of ebitda, free_cash_flow and forecast.")
        if count_given(self, "up", "down", "probability"):
            if self.up is None or self.probability is None or self.volatility is not None:
                raise ValueError("Give up and probability, or else volatility.")
            if self.process not in (None, "binomial"):
                raise ValueError(f"A {self.process} process takes volatility, not up.")
            if self.up < (self.down or 1 / self.up):
                raise ValueError("The factor up must be above down (by default 1 / up), as in 1.4.")
        elif self.process and self.volatility is None:
            raise ValueError(f"A {self.process} process needs volatility. Write 0 for none.")
        if self.depreciation and self.ebit_share != 1:
            raise ValueError("Give depreciation or ebit_share, not both.")
        levels = [self.ebitda or 0, self.free_cash_flow or 0, *(self.forecast or ())]
        if self.process == "additive" and self.volatility and not any(levels):
            raise ValueError("Volatility is a share of EBITDA, which is 0 here. Give a forecast.")
        if min(levels) < 0 and self.process != "additive" and (self.volatility or self.up):
            raise ValueError('Earnings that are negative need process = "additive".')
        return self

    @property
    def sets_own_drift(self) -> bool:
        """Whether keys other than up and probability say how earnings are expected to grow."""
        return count_given(self, "forecast", "growth", "cost_of_capital") > 0


class Market(Model):
    risk_free: MarketRates
    after_personal_tax: Flag = False


class Credit(Model):
    model: Literal["hazard", "trigger", "none"]
    recovery: Annotated[float, PlainValidator(fraction(0, 1, strict=True))] = 0.4


class Equity(Model):
    basis: Literal["book", "market"] = "book"
    amount: Number | None = None
    schedule: Numbers | None = None
    floor: Number | None = None
    assets: Amounts | None = None
    tax_assets: Amounts | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if count_given(self, "amount", "schedule") > 1:
            raise ValueError("Give amount or schedule, not both.")
        return self

    @property
    def book(self) -> Series | None:
        return self.schedule if self.amount is None else (self.amount,)


class Parent(Model):
    debt: Amounts = (0.0,)
    rate: LoanRates | None = None
    ebitda: Numbers | None = None
    equity: Numbers | None = None
    assets: Amounts | None = None
    nets_interest_income: Flag = True
    participation: Share = 1.0
    in_eu: Flag | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(self.debt) and self.ebitda is None:
            raise ValueError(
                "A parent with debt needs its own ebitda, for its own limit (0 if none)."
            )
        return self


class Group(Model):
    standalone: Flag | None = None
    equity_ratio: Shares | None = None
    net_interest: Numbers | None = None
    ebitda: Numbers | None = None
    interest_expense: Amounts | None = None
    debt: Amounts | None = None
    equity: Numbers | None = None
    related_interest: Amounts | None = None
    whole: Flag = False

    @property
    def figures(self) -> dict[str, Series]:
        """The consolidated amounts and ratios that are given."""
        return {key: values for key, values in vars(self).items() if isinstance(values, tuple)}


class CaseOpening(Opening):
    change_of_control: Flag = False

    @property
    def balances(self) -> dict[str, dict[int, float]]:
        return {pool: getattr(self, pool) for pool in Opening.model_fields}


class Simulation(Model):
    paths: Annotated[int, PlainValidator(whole(16, MAX_PATHS))] | None = None
    seed: Annotated[int, PlainValidator(whole(0, 2**63))] = 0
    tolerance: Annotated[float, PlainValidator(fraction(1e-6, 0.1))] | None = None


class Optimize(Model):
    keep: Annotated[float, PlainValidator(fraction(0.01, 0.99))] = 0.5
    max_leverage: Positive | None = None
    leverage: Amounts | None = None
    spread: LoanRates | None = None
    distress_cost: Shares | None = None
    distress_basis: Literal["firm", "horizon"] = "firm"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        points, costs = self.leverage or (), [c for c in (self.spread, self.distress_cost) if c]
        if bool(points) != bool(costs) or any(len(cost) != len(points) for cost in costs):
            raise ValueError(
                "Give leverage, with a spread or distress_cost for each of its values."
            )
        if len(points) == 1 or any(a >= b for a, b in pairwise(points)):
            raise ValueError("Give leverage as a rising list of at least two multiples of EBITDA.")
        if points and (self.max_leverage or 0) > points[-1]:
            raise ValueError(
                f"Costs are given up to a leverage of {points[-1]:g}: lower max_leverage."
            )
        return self


class Sweep(Model):
    """What `sweep` uses where it is not told otherwise."""

    vary: dict[str, str | list[Any]] = Field(default_factory=dict)
    countries: tuple[str, ...] = ()
    rules: str = ""
