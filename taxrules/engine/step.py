"""What a limit or hook sees of one year, and what it can do to it."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from taxrules.engine.answers import checked, own_copy
from taxrules.engine.facts import FACTS, Facts
from taxrules.engine.grouping import Grouping
from taxrules.engine.membership import Membership
from taxrules.engine.pools import LEVERED, State
from taxrules.engine.run import Run
from taxrules.engine.tally import Tally
from valuation.arrays import (
    Mask,
    Values,
    anywhere,
    choose,
    is_zero,
    minus,
    plus,
    positive,
    read_only,
)

__all__ = ["Facts", "Mask", "Step", "Values"]

# A threshold typed as 3.3 - 0.3 must count as 3, and a cent below 3 million must not.
_SLACK = 1e-13


class Step:
    """One country's year, for many firms or paths at once.

    Each value is a read-only float64 array or one number that holds for all, in the unit of the
    plan or case. `interest` is the net interest that the limits so far have left deductible.
    `group` is set where the rows are members of tax groups, each under a limit of its own.
    """

    __slots__ = ("_facts", "_pooled", "_run", "_state", "_tally", "group", "year")

    _run: Run
    _facts: Facts
    _state: State
    _tally: Tally
    _pooled: Grouping | None  # set where each row is a whole tax group
    year: int
    group: Membership | None

    def __init__(
        self,
        run: Run,
        year: int,
        facts: Facts,
        state: State,
        tally: Tally,
        group: Membership | None = None,
        pooled: Grouping | None = None,
    ) -> None:
        fix = object.__setattr__
        fix(self, "_run", run)
        fix(self, "_facts", facts)
        fix(self, "_state", state)
        fix(self, "_tally", tally)
        fix(self, "_pooled", pooled)
        fix(self, "year", year)
        fix(self, "group", group)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(
            f"step.{name} cannot be set. Return a new value from the hook, or call step.deny or "
            "step.reactivate."
        )

    __delattr__ = __setattr__

    @property
    def country(self) -> str:
        return self._run.country.code

    @property
    def rule(self) -> Any:
        """The entry being applied."""
        return self._tally.rule

    @property
    def ebitda(self) -> Values:
        return read_only(self._facts["ebitda"])

    @property
    def interest_income(self) -> Values:
        return read_only(self._facts.get("interest_income", 0.0))

    @property
    def interest(self) -> Values:
        return read_only(self._tally.interest)

    @property
    def disallowed(self) -> Values:
        return read_only(self._tally.disallowed)

    @property
    def reactivated(self) -> Values:
        return read_only(self._tally.reactivated)

    @property
    def spared(self) -> Mask:
        """Where `only_if` or `unless` switch the limit off, so that `deny` does nothing."""
        return read_only(self._tally.spared)

    @property
    def frees(self) -> Mask:
        """Where they also release all old interest."""
        return read_only(self._tally.frees)

    @property
    def explains(self) -> bool:
        return self._run.trace is not None

    @property
    def losses(self) -> Values:
        """Tax losses brought forward."""
        losses = self._state.balance("losses")
        return self._pooled.sum(losses) if self._pooled else read_only(losses)

    def fact(self, name: str) -> Values | None:
        """An optional fact, or None. Related interest is what the limits so far have left."""
        self._run.asked.add(name)
        value = self._facts.get(name)
        if value is None:
            if name not in FACTS and name not in self._run.country.extra_facts:
                raise LookupError(
                    f"no fact is named '{name}'. List a new one in the rule file's 'facts'"
                )
            return None
        if name == "related_interest" and not (is_zero(value) or is_zero(self._tally.disallowed)):
            return positive(value - self._tally.disallowed)
        return read_only(value)

    def need(self, test: str, *names: str) -> tuple[Values, ...] | None:
        """The facts that `test` needs; or None, and the result says that it was skipped."""
        values = tuple(map(self.fact, names))
        for value in values:
            if value is None:
                break
        else:
            return values
        missing = [name for name, value in zip(names, values, strict=True) if value is None]
        self._run.skipped.setdefault(test, {}).update(dict.fromkeys(missing))
        self.explain("The {test} is skipped for lack of facts.", test=test)
        return None

    def money(self, amount: float) -> float:
        """An amount of the rule file in the unit and currency of the facts."""
        if 0 < amount < np.inf:
            amount = self._run.convert(amount)
            self._run.limit_amounts.add(amount)
        return amount

    @staticmethod
    def below(value: Values, threshold: Values, *, inclusive: bool = False) -> Mask:
        """value < threshold (or <=), where a difference of rounding alone is no difference."""
        slack = abs(threshold) * _SLACK
        return value <= threshold + slack if inclusive else value < threshold - slack

    def pool(self, name: str) -> Any:
        """A carryforward of the current limit, which its `lives` must name."""
        tally = self._tally
        if name not in tally.pools:
            if name not in tally.rule.lives():
                raise LookupError(f"lives() names no pool '{name}'")
            key = (tally.rule.takes_over or tally.name, name, LEVERED)
            tally.pools[name] = tally.open_pool(key, tally.name)
        return tally.pools[name]

    def deny(self, amount: Values, *, carry: Values = 0.0, reclassify: bool = False) -> None:
        """Disallow `amount` of this year's interest, of which `carry` enters the interest pool."""
        tally = self._tally
        if not tally.trusted:
            shape = np.shape(self._facts["ebitda"])
            amount, carry = (own_copy(value, shape) for value in (amount, carry))
            if not np.isfinite(carry).all():
                raise ValueError("step.deny cannot carry NaN or an infinity")
        added = amount
        if tally.on_terms:
            amount, added, carry = tally.within_terms(amount, carry)
        if reclassify:
            related = self.fact("related_interest")
            dividend = np.minimum(added, 0.0 if related is None else related)
            tally.reclassified = plus(tally.reclassified, dividend)
        tally.interest = minus(tally.interest, amount)
        tally.disallowed = plus(tally.disallowed, amount)
        if not is_zero(carry):
            self.pool("interest").add(carry)
            tally.carried = plus(tally.carried, carry)

    def reactivate(self, room: Values, *, shared: bool = False) -> Values:
        """Deduct old interest up to `room`, and return the amount.

        `shared` room comes from other members of a tax group, and may not reach all old interest.
        """
        tally, pool = self._tally, self.pool("interest")
        room = room if tally.most_room is None else np.minimum(room, tally.most_room)
        amount = (pool.shared if shared else pool).use(room, "deducted")
        tally.reactivated = plus(tally.reactivated, amount)
        tally.released = plus(tally.released, amount)
        return read_only(amount)

    def renew(self, most: Values) -> Values:
        """Deduct up to `most` of old interest in place of this year's, which is carried instead."""
        tally, pool = self._tally, self.pool("interest")
        amount = pool.use(choose(tally.spared, 0.0, most), "deducted")
        pool.add(amount)
        tally.interest = minus(tally.interest, amount)
        tally.disallowed = plus(tally.disallowed, amount)
        tally.carried = plus(tally.carried, amount)
        tally.reactivated = plus(tally.reactivated, amount)
        tally.released = plus(tally.released, amount)
        return read_only(amount)

    def leave(self, room: Callable[[], Values]) -> None:
        """Say how much old interest of a limit beside this one would still fit under this one."""
        self._tally.rooms[self._tally.name] = room

    def forfeit(self, amount: Values) -> None:
        """Let carried interest expire early."""
        tally = self._tally
        tally.forfeited = plus(tally.forfeited, self.pool("interest").use(amount, "expired"))

    def forgo(self, amount: Values) -> None:
        """Count interest that was denied this year, and could have been carried, as expired."""
        tally = self._tally
        self.pool("interest").forgo(amount)
        tally.carried, tally.forfeited = tally.carried + amount, tally.forfeited + amount

    def explain(self, text: str, when: Mask = True, **numbers: Values) -> None:
        """A line for `--explain`. `text` names the numbers as {amount} or {share:%}."""
        if self._run.trace is None:
            return
        if pooled := self._pooled:
            when, numbers = pooled.spread(when), {n: pooled.spread(v) for n, v in numbers.items()}
        self._run.trace.append((self._tally.name, text, when, numbers))

    def warn(self, text: str, when: Mask = True) -> None:
        """Say once, if `when` is true of any row, that a number may be wrong and how to cure it."""
        self._run.warn(text.rstrip("."), when)

    def note(self, text: str, when: Callable[[], Mask]) -> None:
        """Record an assumption once. `when` is asked only until it has been true of some row."""
        if text not in self._run.remarks and anywhere(when()):
            self._run.remarks[text] = None

    @property
    def is_watched(self) -> bool:
        """Whether a doubt about the limit waits for one of its events."""
        return bool(self._tally.events)

    def happens(self, event: str, when: Callable[[], Mask]) -> None:
        """Report one of the limit's `events`. `when` is asked only if a doubt depends on it."""
        if event in self._tally.events:
            self._tally.events[event] = when()

    def record(self, limit: Values, earnings: Values | None = None) -> None:
        """Add to the year's limit as detailed results show it, and give the earnings behind it."""
        tally = self._tally
        if self._run.detail and tally.recorded_by in ("", tally.name):
            tally.recorded_by = tally.name
            tally.limit = limit if tally.limit is None else tally.limit + limit
            tally.earnings = tally.earnings if earnings is None else earnings

    def ask_hooks(self, hook: str, argument: str, value: Values) -> Values | None:
        """`value` after each hook of that name has had its turn; None if none has answered."""
        hooks, new = self._run.country.hooks, None
        if not hooks.by_name[hook]:
            return None
        arguments = {"step": self, argument: read_only(value)}
        for culprit, answer in hooks.calls(hook, arguments):
            new = read_only(checked(culprit, answer, argument, np.shape(self._facts["ebitda"])))
            if self._run.trace is not None:
                text = f"A hook changes '{argument}' from {{old}} to {{new}}."
                self.explain(text, new != value, old=value, new=new)
            value = arguments[argument] = new
        return new
