"""Carryforwards in a tax group.

Every balance lies in a member's row, so members add up to their group and may come and go. What
arose before joining is kept apart from what arose since.
"""

import numpy as np

from taxrules.engine.grouping import Grouping, fraction_of
from taxrules.engine.pools import Pool, use_and_add
from valuation.arrays import Values, anywhere, is_zero, minus, plus, positive, read_only


class MemberPool:
    """A member's own carryforward. It uses what is `earlier` than its joining first."""

    __slots__ = ("_earlier", "_shares_earlier", "_since")
    offset = use_and_add

    def __init__(self, earlier: Pool, since: Pool, shares_earlier: bool) -> None:
        self._earlier, self._since, self._shares_earlier = earlier, since, shares_earlier

    @property
    def balance(self) -> Values:
        return read_only(plus(self._earlier.balance, self._since.balance))

    @property
    def shared(self) -> "Pool | MemberPool":
        """The part that may meet other members' amounts."""
        return self if self._shares_earlier else self._since

    def add(self, amount: Values) -> None:
        self._since.add(amount)

    def forgo(self, amount: Values) -> None:
        self._since.forgo(amount)

    def use(self, wanted: Values, verb: str = "used") -> Values:
        taken = self._earlier.use(wanted, verb)
        return plus(taken, self._since.use(minus(wanted, taken), verb))

    def keep(self, most: Values) -> None:
        self.use(positive(self.balance - most))


class GroupPool:
    """The members' carryforwards as one, with a value for each group.

    A member lends at most `usable` of its `earlier` balance. Additions go to members by `shares`.
    """

    __slots__ = ("_earlier", "_grouping", "_shares", "_since", "_usable", "taken")
    offset = use_and_add

    def __init__(
        self, earlier: Pool, since: Pool, usable: Values, grouping: Grouping, shares: Values
    ) -> None:
        self._earlier, self._since, self._grouping, self._shares = earlier, since, grouping, shares
        self._usable = 0.0 if is_zero(earlier.balance) else np.minimum(earlier.balance, usable)
        self.taken: dict[str, Values] = {}  # from each member, by verb

    @property
    def balance(self) -> Values:
        return read_only(self._grouping.sum(plus(self._usable, self._since.balance)))

    def add(self, amount: Values) -> None:
        if not is_zero(amount):
            self._since.add(self._grouping.spread(amount) * self._shares)

    def forgo(self, amount: Values) -> None:
        forgone = self._grouping.spread(amount) * self._shares
        self._since.forgo(forgone)
        self.taken["forgone"] = plus(self.taken.get("forgone", 0.0), forgone)

    def use(self, wanted: Values, verb: str = "used") -> Values:
        """Take up to `wanted`, oldest first, and pro rata from the members that hold that year."""
        total: Values = 0.0
        if not is_zero(self._usable):
            total, taken = self._draw(self._earlier, wanted, self._usable, verb)
            self._usable = positive(self._usable - taken)
        return plus(total, self._draw(self._since, minus(wanted, total), None, verb)[0])

    def keep(self, most: Values) -> None:
        self.use(positive(self.balance - most))

    def _draw(
        self, pool: Pool, wanted: Values, most: Values | None, verb: str
    ) -> tuple[Values, Values]:
        """What each group gets, and what each member gives."""
        total: Values = 0.0
        taken: Values = 0.0
        older: Values = 0.0
        for through in pool.layers():
            if not anywhere((left := minus(wanted, total)) > 0):
                break
            through = through if most is None else np.minimum(through, most)
            layer, older = minus(through, older), through
            held = self._grouping.sum(layer)
            part = np.minimum(positive(left), held)
            taken = plus(taken, layer * self._grouping.spread(fraction_of(held, part)))
            total = plus(total, part)
        self.taken[verb] = plus(self.taken.get(verb, 0.0), pool.use(taken, verb))
        return total, taken


AnyPool = Pool | MemberPool | GroupPool
