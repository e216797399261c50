"""Carryforwards: oldest-first ledgers with expiry, and the state that holds them.

A queue keeps its balance and its cumulative additions at the end of each year. What survives the
expiry of a year is at most what was added since, so no loop over years of origin is needed.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from taxrules.law.expiry import Expiry
from valuation.arrays import Array, Values, excess, is_zero, minus, plus, positive, read_only


@dataclass(slots=True)
class Queue:
    balance: Values = 0.0
    added: Values = 0.0
    marks: dict[int, Values] = field(default_factory=dict)  # `added` at the end of each year

    def by_origin(self, year: int) -> dict[int, Values]:
        """What is left of each year's addition. It needs a mark for every year."""
        left, older = {}, 0.0
        for origin, mark in sorted((self.marks | {year: self.added}).items()):
            through = positive(self.balance - (self.added - mark))
            left[origin], older = through - older, through
        return left

    def through(self, origin: int) -> Values:
        """What is left of the additions up to the end of `origin`."""
        known = [year for year in self.marks if year <= origin]
        return positive(self.balance - (self.added - self.marks[max(known)])) if known else 0.0

    def moved(self, move: Callable[[Values], Values]) -> "Queue":
        """The queue after a linear `move` of every year's amount between rows."""
        balance = move(self.balance)
        return Queue(balance, balance, {year: move(self.through(year)) for year in self.marks})

    def merged(self, other: "Queue") -> "Queue":
        balance, years = self.balance + other.balance, sorted({*self.marks, *other.marks})
        return Queue(balance, balance, {y: self.through(y) + other.through(y) for y in years})


Report = Callable[[str, dict[int, Values]], None]  # a verb, and its amounts by year of origin
Key = tuple[str, str, str]  # the timeline that owns a pool, the pool's name, and whose it is
# The firm itself, and the two that it is measured against. Each keeps its own losses.
LEVERED, UNLIMITED, UNLEVERED = "", "unlimited", "unlevered"
LOCAL = " local"  # ends "whose" for the losses of a local tax
IN_GROUP = " group"  # and then this, for what arose while in a tax group


@dataclass(slots=True)
class State:
    """Every queue that exists so far. Arrays in it are replaced, never written to."""

    pools: dict[Key, dict[int, Queue]] = field(default_factory=dict)

    def map(self, change: Callable[[Array], Array]) -> "State":
        """The state with each array changed: to pick rows, or to repeat them as a tree forks."""

        def changed(values: Values) -> Values:
            return change(values) if isinstance(values, np.ndarray) else values

        return State(
            {
                key: {
                    number: Queue(
                        changed(queue.balance),
                        changed(queue.added),
                        {year: changed(mark) for year, mark in queue.marks.items()},
                    )
                    for number, queue in queues.items()
                }
                for key, queues in self.pools.items()
            }
        )

    def copy(self) -> "State":
        pools: dict[Key, dict[int, Queue]] = {}
        for key, queues in self.pools.items():
            copies = pools[key] = {}
            for number, queue in queues.items():
                copies[number] = Queue(queue.balance, queue.added, queue.marks.copy())
        return State(pools)

    def is_empty(self) -> bool:
        return not any(np.any(queue.balance) for _, _, queue in self.queues())

    def balance(self, name: str, whose: str = "") -> Values:
        """A row's own balance and its share of its tax group's."""
        total: Values = 0.0
        for key, _, queue in self.queues():
            if key[1] == name and key[2].removesuffix(IN_GROUP) == whose:
                total = plus(total, queue.balance)
        return total

    @classmethod
    def joined(cls, parts: Sequence[tuple[Any, "State"]], size: int) -> "State":
        """One state of `size` rows from the states of some of them; the others hold nothing."""
        whole = cls()
        for rows, part in parts:
            for key, number, queue in part.queues():
                queues = whole.pools.setdefault(key, {})
                if number not in queues:
                    queues[number] = Queue(np.zeros(size), np.zeros(size))
                into = queues[number]
                into.balance[rows], into.added[rows] = queue.balance, queue.added
                for year, mark in queue.marks.items():
                    if year not in into.marks:
                        into.marks[year] = np.zeros(size)
                    into.marks[year][rows] = mark
        return whole

    def queues(self) -> Iterator[tuple[Key, int, Queue]]:
        for key, queues in self.pools.items():
            for number, queue in queues.items():
                yield key, number, queue


class Pool:
    """One carryforward during one year."""

    __slots__ = ("_expiry", "_queues", "_report", "_year")

    def __init__(
        self,
        queues: dict[int, Queue],
        expiry: Expiry,
        year: int,
        report: Report | None = None,
    ) -> None:
        self._queues, self._expiry, self._year, self._report = queues, expiry, year, report

    @property
    def balance(self) -> Values:
        total: Values = None
        for queue in self._queues.values():
            total = queue.balance if total is None else total + queue.balance
        return 0.0 if total is None else read_only(total)

    def offset(self, income: Values, least: Values) -> Values:
        """Set the balance against `income`, add any loss, and return what is left: `least` or more.

        Valuations spend much time here, and nearly always with one queue.
        """
        expiry, year = self._expiry, self._year
        queue = self._queues.get(expiry.queue(year)) if len(self._queues) == 1 else None
        if queue is None or expiry.rations:
            return use_and_add(self, income, least)
        after_all = income - queue.balance
        left = positive(after_all) if is_zero(least) else np.maximum(after_all, least)
        if self._report:  # for the record alone, so that explaining changes no digit
            use_and_add(self, income, least)
        elif year < expiry.none_from:
            queue.added = queue.added + excess(0.0, income)
        queue.balance = left - after_all
        return left

    def layers(self) -> Iterator[Values]:
        """The balance that expires first, then that with the next to expire, up to all of it."""
        older: Values = 0.0
        for _, queue in sorted(self._queues.items()):
            for origin in sorted(queue.marks):
                if self._expiry.last_year(origin) < math.inf:
                    yield plus(older, queue.through(origin))
            older = plus(older, queue.balance)
            yield older

    def add(self, amount: Values) -> None:
        """Carry `amount` forward from this year."""
        if is_zero(amount):
            return
        expiry = self._expiry
        number = expiry.queue(self._year)
        queue = self._queues.get(number) or self._queues.setdefault(number, Queue())
        queue.balance = queue.balance + amount
        if self._report or (self._year < expiry.none_from and expiry.last_year(number) < math.inf):
            queue.added = queue.added + amount
        if self._report:
            self._report("added", {self._year: amount})

    def from_year(self, origin: int) -> Values:
        """The balance from a year that has a queue to itself."""
        return self._queues[origin].balance if origin in self._queues else 0.0

    def add_to_year(self, origin: int, amount: Values) -> None:
        """Add to such a year, which has passed."""
        total = plus(self.from_year(origin), amount)
        self._queues[origin] = Queue(total, total, {origin: total})
        if self._report:
            self._report("added", {origin: amount})

    def forgo(self, amount: Values) -> None:
        """Record an amount that expires as it arises."""
        if self._report:
            self._report("added", {self._year: amount})
            self._report("expired", {self._year: amount})

    def use(self, wanted: Values, verb: str = "used") -> Values:
        """Take up to `wanted`, oldest first, and return what was taken."""
        taken: Values = 0.0
        if is_zero(wanted):
            return taken
        if len(self._queues) == 1 and not self._report:  # as nearly always, so kept short
            (queue,) = self._queues.values()
            if not is_zero(queue.balance):
                taken = np.minimum(wanted, queue.balance)
                queue.balance = queue.balance - taken
            return taken
        for _, queue in sorted(self._queues.items()):
            if not is_zero(queue.balance):
                part = np.minimum(minus(wanted, taken), queue.balance)
                self._reduce(queue, queue.balance - part, verb)
                taken = plus(taken, part)
        return taken

    def keep(self, most: Values) -> None:
        """Use all but `most`."""
        if not self._queues:
            return
        if len(self._queues) != 1:
            self.use(positive(self.balance - most))
            return
        (queue,) = self._queues.values()
        self._reduce(queue, np.minimum(queue.balance, most), "used")

    def close(self, horizon: float) -> bool:
        """End the year: drop what cannot be used in the next, and say whether anything was due.

        No year after `horizon` will run.
        """
        year, last_year, due = self._year, self._expiry.last_year, False
        current = self._queues.get(self._expiry.queue(year))
        if current and (self._report or last_year(year) <= horizon):
            current.marks[year] = current.added
        for queue in self._queues.values():
            while queue.marks and last_year(oldest := min(queue.marks)) <= year:
                mark = queue.marks[oldest]
                self._reduce(queue, np.minimum(queue.balance, queue.added - mark), "expired")
                del queue.marks[oldest]
                due = True
        if self._expiry.rations:
            for number in list(self._queues):
                if self._expiry.is_rationed(number) and last_year(number) <= year:
                    del self._queues[number]
        return due

    def _reduce(self, queue: Queue, balance: Values, verb: str) -> None:
        if self._report:
            before = queue.by_origin(self._year)
            after = Queue(balance, queue.added, queue.marks).by_origin(self._year)
            self._report(verb, {origin: before[origin] - after[origin] for origin in before})
        queue.balance = balance


def use_and_add(pool: Any, income: Values, least: Values) -> Values:
    """`Pool.offset`, for any kind of pool."""
    profit = positive(income)
    taken = pool.use(minus(profit, least), "offset")
    pool.add(profit - income)
    return minus(profit, taken)
