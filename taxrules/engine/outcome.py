"""What a year gives."""

from dataclasses import dataclass
from typing import NamedTuple

from taxrules.engine.pools import State
from valuation.arrays import Values


class Detail(NamedTuple):
    """The workings of a year. Where a tax group has one limit, members have shares of it."""

    tax_ebitda: Values | None  # the base of the earnings limit; None without one
    limit: Values | None  # that limit for the year, before old capacity and any exemption
    denials: dict[str, Values]  # the interest that each limit denied, by its name
    # By the names that `opening.balances` gives them: "added", "used" and "expired".
    movements: dict[str, dict[str, Values]]


@dataclass(slots=True)
class Outcome:
    """A year's result. The savings are against the same firm, or group, with no interest at all."""

    net_interest: Values
    deductible: Values
    disallowed: Values
    carried: Values  # the part of `disallowed` that entered a carryforward
    reactivated: Values
    reclassified: Values
    state: State
    tax_saving: Values = 0.0
    tax_saving_unlimited: Values = 0.0
    interest_expired: Values = 0.0
    taxable_income: Values | None = None
    unlevered_relief: Values = 0.0  # the debt-free firm's tax at the top rates, less its actual tax
    # The tax paid, with and without the limits. They need EBIT; with refunds, also `Run.detail`
    # or a tax group.
    tax: Values | None = None
    tax_unlimited: Values | None = None
    corporate_rate: Values = 0.0
    detail: Detail | None = None
