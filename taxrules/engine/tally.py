"""The running totals of a year, as the limits go through its interest."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from taxrules.engine.group_pools import AnyPool
from taxrules.engine.pools import Key
from valuation.arrays import Mask, Values, anywhere, choose, is_zero, positive


@dataclass(slots=True, eq=False, repr=False)
class Tally:
    """The engine reads and writes it. Limits and hooks reach it only through a `Step`."""

    interest: Values  # net, as far as it is still deductible
    open_pool: Callable[[Key, str], AnyPool]  # by its key and the name of the limit that asks
    disallowed: Values = 0.0
    reactivated: Values = 0.0
    carried: Values = 0.0
    reclassified: Values = 0.0
    forfeited: Values = 0.0

    # Of the rule being applied.
    name: str = ""
    rule: Any = None
    trusted: bool = True  # whether its code is known not to write into what it has handed over
    released: Values = 0.0  # old interest, which joins `interest` for the next limit
    on_terms: bool = False  # whether the next four may be set
    spared: Mask = np.False_  # where its conditions switch it off
    frees: Mask = np.False_  # and where they also release all old interest
    overlap: Values = 0.0  # denied by the limit that it runs beside, and not yet by itself
    most_room: Values | None = None  # what that limit has left for old interest
    pools: dict[str, AnyPool] = field(init=False)
    events: dict[str, Mask] = field(init=False)  # those that a doubt depends on

    # Of each limit so far, by name.
    denials: dict[str, Values] = field(default_factory=dict)
    releases: dict[str, Values] = field(default_factory=dict)
    rooms: dict[str, Callable[[], Values]] = field(default_factory=dict)

    # Kept only for a run with `detail`.
    earnings: Values | None = None
    limit: Values | None = None
    recorded_by: str = ""  # the first limit to give those two

    def within_terms(self, amount: Values, carry: Values) -> tuple[Values, Values, Values]:
        """A denial as the conditions leave it, its part beyond the overlap, and what it carries."""
        added = amount = choose(self.spared, 0.0, amount)
        if not is_zero(self.overlap):
            added = positive(amount - self.overlap)
            self.overlap = positive(self.overlap - amount)
        if not is_zero(carry) and (self.rule.beside or anywhere(self.spared)):
            whole = self.rule.carries_overlap
            carry = np.minimum(carry, choose(added > 0, amount, 0.0) if whole else added)
        return amount, added, carry
