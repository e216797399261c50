"""When a carried amount runs out, through every change of regime that it lives to see."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import cache

from taxrules.law.entries import Carrying
from taxrules.law.taxes import Losses
from taxrules.law.timeline import Timeline


class Expiry:
    """The schedule of one pool. Several timelines are a regime and those that take it over."""

    def __init__(self, pool: str, timelines: Sequence[Timeline], first_year: int) -> None:
        self._pool = pool
        self._first_year = first_year
        self._changes = sorted({v.year for timeline in timelines for v in timeline.versions})
        self._entries = {
            year: next(filter(None, (timeline.at(year) for timeline in timelines)), None)
            for year in self._changes
        }
        self._lives: dict[int, Mapping[str, float]] = {
            y: entry.lives() if entry else {} for y, entry in self._entries.items()
        }
        # Every pool asks these two in every year.
        self.last_year, self.queue = cache(self._last_year), cache(self._queue)
        # Where a newer amount expires before an older one, oldest-first order alone cannot tell
        # what is left of each, so the pool starts another queue.
        self._breaks = [y for y in self._changes if self.last_year(y) < self.last_year(y - 1)]
        # So does each year's loss, where a year allows only a share of it.
        self.rations = any(map(_rations, self._entries.values()))
        if self.rations:
            self._breaks = self._changes
        self.none_from = self._first_quiet_year()

    def _first_quiet_year(self) -> float:
        """From this year on nothing expires, so that no year of origin need be kept."""
        if self.last_year(self._changes[-1]) < math.inf:
            return math.inf
        origins = (0, *self._changes, *(year - 1 for year in self._changes))
        ends = [last for last in map(self.last_year, origins) if last < math.inf]
        # An amount that a change of law would have saved ran out before that change.
        saving = [year for year, entry in self._entries.items() if entry and entry.extends_existing]
        return max(1 + max(ends), *saving, 0) if ends else 0

    def is_rationed(self, origin: int) -> bool:
        return _rations(self._entries.get(self._version(origin)))

    def _queue(self, origin: int) -> int:
        if self.rations and self.is_rationed(origin):
            return origin
        if not self._breaks:
            return 0
        index = bisect_right(self._breaks, origin)
        return self._breaks[index - 1] if index else 0

    def _version(self, origin: int) -> int:
        """The change that an amount arises under. One older than the file gets the earliest law."""
        index = bisect_right(self._changes, max(origin, self._first_year))
        return self._changes[index - 1] if index else 0

    def _last_year(self, origin: int) -> float:
        """The last year in which an amount from `origin` can be used."""
        known = max(origin, self._first_year)
        last = origin + self._lives.get(self._version(origin), {}).get(self._pool, 0)
        for year, entry in self._entries.items():
            if known < year <= last:
                if entry is None or (entry.start == year and self._pool in entry.lapses):
                    return year - 1
                if entry.start == year and entry.extends_existing:
                    last = max(origin + self._lives[year].get(self._pool, math.inf), year - 1)
        return last


def _rations(entry: Carrying | None) -> bool:
    return isinstance(entry, Losses) and entry.yearly_share < 1
