"""Many trial inputs valued at once on the same paths, side by side along the array axis.

The axis holds every path of the first trial, then every path of the second, and so on. A year of a
regime costs much the same on one path as on a thousand, so a search gains by asking in batches.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from valuation.arrays import Array, Values, is_array, tiled
from valuation.paths import COPIES, can_tilt, shocked, shocks
from valuation.processes import Binomial, Process
from valuation.tails import Timeline
from valuation.tree import all_paths

WIDEST = 16_384  # trials times paths at a time, which stays in the cache


@dataclass(frozen=True)
class CommonPaths:
    """`earnings` and `chances` have a row for each year from 0, and a column for each path."""

    timeline: Timeline
    earnings: Array
    chances: Array

    @classmethod
    def of_tree(cls, process: Binomial, timeline: Timeline, years: int) -> "CommonPaths":
        process = replace(process, means=tuple(timeline.means[: years + 1].tolist()))
        downs, chances = all_paths(process)
        return cls(timeline, process.earnings(downs), np.broadcast_to(chances, downs.shape))

    @classmethod
    def sampled(
        cls,
        process: Process,
        timeline: Timeline,
        years: int,
        seed: int,
        paths: int,
        *,
        proportional: bool = False,
    ) -> "CommonPaths":
        """The paths that `simulate` takes with the same arguments."""
        tilted, points = proportional and can_tilt(process), -(-paths // COPIES)
        drawn = shocks(process, seed, 0, points, tilted=tilted, long=timeline.continues)
        rows = np.array([next(drawn) for _ in range(years + 1)])
        earnings = shocked(process, timeline.means[: years + 1, None], rows)
        weights = 1 / rows if tilted else np.ones_like(rows)
        return cls(timeline, earnings, weights / (points * COPIES))

    def __len__(self) -> int:
        return int(self.earnings.shape[1])

    def blocks(self, trials: Array) -> Iterator[tuple[int, Array]]:
        """Some columns of `trials` at a time: how many, and each one repeated for every path."""
        count = min(-(-trials.shape[1] * len(self) // WIDEST), trials.shape[1])
        for part in np.array_split(trials, count, axis=1):
            yield part.shape[1], np.repeat(part, len(self), axis=1)

    def tiled(self, count: int) -> Iterator[Array]:
        """Each year's earnings, once for each of `count` trials."""
        return (tiled(earnings, count) for earnings in self.earnings)

    def mean(self, flow: Values, year: int, count: int) -> Array:
        """The expectation of a year's flow in each of `count` trials."""
        if not is_array(flow):
            return np.full(count, flow)
        # Not BLAS, whose last digits depend on its number of threads.
        means: Array = np.einsum("ij,j->i", flow.reshape(count, -1), self.chances[year])
        return means

    def with_tail(self, means: Array, like: Array | None = None) -> Array:
        """The horizon's years and then the tail's value, from a row for each year of the paths.

        The rest after those decays as the trials do together, or as the flows `like` them.
        """
        timeline, years = self.timeline, len(means)
        if timeline.continues:
            rest = timeline.rest(means, years, like) / timeline.discount[years]
        else:
            rest = means[-1] * timeline.lasting / (1 - timeline.lasting)
        return timeline.folded({"flow": np.vstack([means, rest])})["flow"]
