"""The economy and the assets of each scenario, as the numbers that the model needs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from taxrules.errors import InputError
from taxrules.etr.scenarios import Scenario, along_scenarios, personal_rate
from taxrules.etr.study import ASSETS, Study
from taxrules.law.allowances import Allowances, Depreciation
from valuation.arrays import Array
from valuation.devereux_griffith import Asset, Economy
from valuation.write_off import WriteOff, switched

_TAXED_INFLATION = {"fifo": 1.0, "average": 0.5, "lifo": 0.0, None: 0.0}


def economy_of(study: Study, scenarios: Sequence[Scenario]) -> Economy:
    names = ("dividend", "interest", "capital_gains") if study.perspective == "investor" else ()
    taxes = [[personal_rate(study, s.law, name) or 0.0 for s in scenarios] for name in names]
    real_rates = along_scenarios([scenario.real_rate for scenario in scenarios])
    economy = Economy(real_rates, study.inflation, *map(along_scenarios, taxes))
    deferred = along_scenarios([scenario.law.distribution_rate for scenario in scenarios])
    if deferred.any():
        economy = replace(economy, dividend_tax=economy.dividend_tax * (1 - deferred) + deferred)
    if np.min(economy.discount_rate) <= -1:
        raise InputError("The shareholder's discount rate is -100% or less. Raise real_rate.")
    return economy


def assets_of(study: Study, scenarios: Sequence[Scenario], economy: Economy) -> Asset:
    """The five assets and their mix, in each scenario."""
    weights = np.array([*np.eye(len(ASSETS) - 1), list(study.assets.weights.values())])

    @cache
    def fields(allowances: Allowances, discount_rate: float) -> Array:
        assets = [_asset(study, allowances, name, discount_rate) for name in ASSETS[:-1]]
        return np.array([list(vars(asset).values()) for asset in assets])

    rates = economy.discount_rate.ravel().tolist()
    table = np.array([fields(s.law.allowances, r) for s, r in zip(scenarios, rates, strict=True)])
    if not (finite := np.abs(table) < 1e6).all():
        index, asset, _ = np.argwhere(~finite)[0]
        raise InputError(
            f"The allowances for {ASSETS[asset]} of {scenarios[index]} have no finite value at a "
            f"discount rate of {rates[index]:.2%}. Raise real_rate or inflation."
        )
    return Asset(*np.moveaxis(weights @ table, -1, 0)[..., None])


def _asset(study: Study, allowances: Allowances, name: str, discount_rate: float) -> Asset:
    if name == "financial":
        return Asset(taxed_inflation=1.0, financial=1.0)
    if name == "inventory":
        return Asset(taxed_inflation=_TAXED_INFLATION[allowances.inventory])
    rule = getattr(allowances, name) or Depreciation(method="none")
    write_off, scale = _write_off(rule), 1 + rule.uplift
    first, second = write_off.allowance(0), write_off.allowance(1)
    value = write_off.value(discount_rate)
    if study.first_allowance == "next_year" and rule.method != "immediate":
        first, second, value = 0.0, first, value / (1 + discount_rate)
    # Selling what is left a year later gives up the allowances on it: equation (B.12).
    depreciation = study.assets.depreciation[name]
    sold = (1 + study.inflation) * (1 - depreciation)
    property_tax = allowances.property_tax if name == "buildings" else 0.0
    return Asset(
        depreciation,
        scale * first,
        scale * (second - sold * first),
        scale * value * (1 - sold / (1 + discount_rate)) if value < math.inf else value,
        property_tax=property_tax,
        property_tax_deducted=property_tax * allowances.property_tax_deductible,
    )


def _write_off(rule: Depreciation) -> WriteOff:
    if rule.method == "straight_line":
        return WriteOff(rule.first, straight=rule.rate)
    if rule.method == "declining_balance":
        return WriteOff(rule.first, declining=rule.rate)
    if rule.method == "switch":
        return switched(rule.rate, rule.then, rule.years)
    return WriteOff((1.0,) if rule.method == "immediate" else rule.rates)
