"""The settings of a run of one country's law, its pools, and what it notes on the way."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Literal

import numpy as np

from taxrules.engine.pools import IN_GROUP, LEVERED, Key, Pool, Report, State
from taxrules.engine.rationing import RationedPool
from taxrules.law.country import Country
from taxrules.law.expiry import Expiry
from taxrules.law.taxes import USED_LOSSES
from taxrules.notes import WarningNote
from taxrules.text import label
from valuation.arrays import Mask, Values, anywhere, choose, plus

LossRelief = Literal["law", "refund", "lost"]
# The rule, a sentence, the rows it is true of, and the sentence's numbers.
Line = tuple[str, str, Mask, Mapping[str, Values]]
Movements = dict[Key, dict[str, Values]]  # by pool: "added", "used" and "expired"


class _Expiries(dict[Key, Expiry]):
    """Each pool's schedule, at the cost of one look-up."""

    def __init__(self, country: Country) -> None:
        self._country = country

    def __missing__(self, key: Key) -> Expiry:
        return self.setdefault(key, self._country.expiry(key[0], key[1]))


class Run:
    """`convert` turns the file's amounts into the facts' unit and currency.

    `horizon` is the last year that will run. With `explain`, `trace` collects the lines of the last
    step. With `detail`, each outcome has its `detail`, and states know their years of origin.
    """

    def __init__(
        self,
        country: Country,
        convert: Callable[[float], float],
        *,
        losses: LossRelief = "law",
        horizon: float = math.inf,
        explain: bool = False,
        detail: bool = False,
    ) -> None:
        self.country, self.losses, self.horizon = country, losses, horizon
        self.convert = cache(convert)
        self.detail = detail
        self.trace: list[Line] | None = [] if explain else None
        self.movements: Movements = {}  # of the last step, with `detail`
        # The same one by one: the pool, the kind of movement, and its amounts by year of origin.
        self.entries: list[tuple[Key, str, dict[int, Values]]] = []
        self.skipped: dict[str, dict[str, None]] = {}  # each test not run, and its missing facts
        self.remarks: dict[str, None] = {}  # notes and warnings about the years run so far
        self.asked: set[str] = set()  # the facts that the law has looked at
        self.limit_amounts: set[float] = set()  # that limits have used: each may be a cliff
        self._tracks = detail or explain
        self._expiries = _Expiries(country)

    def warn(self, text: str, when: Mask = True) -> None:
        if text not in self.remarks and anywhere(when):
            self.remarks[WarningNote(text)] = None

    def explain(self, rule: str, text: str, when: Mask = True, **numbers: Values) -> None:
        if self.trace is not None:
            self.trace.append((rule, text, when, numbers))

    def pool(self, state: State, year: int, key: Key, rule: str) -> Pool:
        report = self._reporter(key, rule) if self._tracks else None
        return Pool(state.pools.setdefault(key, {}), self._expiries[key], year, report)

    def usable_pool(self, state: State, year: int, key: Key, rule: str) -> Pool:
        """The pool, as far as the law lets this year draw on it."""
        expiry, queues = self._expiries[key], state.pools.setdefault(key, {})
        report = self._reporter(key, rule) if self._tracks else None
        if not expiry.rations:
            return Pool(queues, expiry, year, report)
        used = self.pool(state, year, (key[0], USED_LOSSES, key[2]), rule)
        return RationedPool(queues, expiry, year, report, used, self._ration)

    def _ration(self, origin: int, left: Values, used: Values) -> Values:
        rule = self.country.law(max(origin, self.country.first_year)).losses
        most = rule.yearly_share * plus(left, used)
        if not rule.first_use_floor:
            return most
        unused = used <= 1e-12 * left
        return np.maximum(most, choose(unused, self.convert(rule.first_use_floor), 0.0))

    def _reporter(self, key: Key, rule: str) -> Report | None:
        if self.detail or (self.trace is not None and key[2] in (LEVERED, IN_GROUP)):
            return partial(self._report, rule, key)
        return None

    def close(self, state: State, year: int) -> Values:
        """End `year` in every pool, and return the interest that expired."""
        expired: Values = 0.0
        for key, queues in state.pools.items():
            if not queues or (year >= self._expiries[key].none_from and not self._tracks):
                continue
            pool = self.pool(state, year, key, self._heir(key[0], year) if self._tracks else "")
            before = pool.balance if key[1] == "interest" else None
            # Members give up their oldest amounts first, however far off the expiry is.
            horizon = self.horizon + 1000 if key[2].endswith(IN_GROUP) else self.horizon
            if pool.close(horizon) and before is not None:
                expired = plus(expired, before - pool.balance)
        return expired

    def _heir(self, owner: str, year: int) -> str:
        if self.trace is None or year < self.country.first_year:
            return owner
        limits = self.country.law(year).limits
        return next((name for name in limits if limits[name].takes_over == owner), owner)

    def _report(self, rule: str, key: Key, verb: str, amounts: dict[int, Values]) -> None:
        if self.detail:
            moves = self.movements.setdefault(key, {"added": 0.0, "used": 0.0, "expired": 0.0})
            kind = verb if verb in moves else "used"
            moves[kind] = moves[kind] + sum(amounts.values())
            self.entries.append((key, kind, amounts))
        told = verb != "added" and key[2] in (LEVERED, IN_GROUP) and key[1] != USED_LOSSES
        if self.trace is not None and told:
            noise = 1e-12 * sum(map(np.abs, amounts.values()))
            whose = "this company's " if key[2] == IN_GROUP else ""
            for origin, amount in amounts.items():
                text = f"{{amount}} of {whose}{label(key[1])} from {origin} {verb}."
                self.explain(rule, text, amount > noise, amount=amount)
