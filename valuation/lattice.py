"""The recombining lattice, and the fixed point of market equity and the tax shield."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from valuation.arrays import Array, quotient, tiled
from valuation.processes import Binomial
from valuation.regime import C, Expected, Flows, Regime
from valuation.tree import add_expectations, fork

MAX_MARKET_YEARS = 18  # of a tree that does not recombine: the fixed point holds all of it
_MOST_ROUNDS = 500


class PathDependent(Exception):
    """The regime carried something forward, so its lattice does not recombine."""


class NoFixedPoint(ValueError):
    """Market equity and the shield did not settle."""


class MarketEquity(NamedTuple):
    """Equity at a node is unlevered value + shield - debt, and at least `floor`.

    For years 0 to T, `unlevered` is the expected unlevered value and `debt` the next year's debt:
    a fixed part, and a multiple of the node's earnings.
    """

    unlevered: Sequence[float]
    debt: Sequence[tuple[float, float]]
    floor: float


class Lattice:
    """The nodes of each year. The moves from a year are all the ups, then all the downs."""

    def __init__(self, process: Binomial, *, recombining: bool) -> None:
        self.process = process
        self.recombining = recombining and len(process.factors) > 1
        self.years = len(process.means) - 1
        self.shocks: list[Array] = [np.ones(1)]
        self.weights: list[Array] = [np.ones(1)]
        self._ends = []  # for each move of a year, the node that it leads to
        for _ in range(self.years):
            width = len(self.shocks[-1])
            shocks = fork(self.shocks[-1], process.factors)
            ends = np.arange(len(shocks))
            if self.recombining:
                ends[width:] -= width - 1
                shocks = np.append(shocks[:width], shocks[-1])
            self._ends.append(ends)
            self.shocks.append(shocks)
            moves = fork(self.weights[-1], process.probabilities)
            self.weights.append(np.bincount(ends, moves).astype(float))

    def expected(self, flows: Sequence[Flows]) -> Expected:
        expected: Expected = defaultdict(lambda: np.zeros(self.years + 1))
        for year, weights in enumerate(self.weights):
            moves = fork(weights, self.process.probabilities) if year < self.years else weights
            add_expectations(expected, year, flows[year], moves)
        return dict(expected)

    def flows(self, regime: Regime[C], equity: Sequence[Array] | None = None) -> list[Flows]:
        """The flows on each year's moves, then the tail's on the last nodes."""
        branches, means = len(self.process.factors), self.process.means
        state, result = regime.start(), []
        for year in range(1, self.years + 1):
            if not self.recombining:
                state = state.map(partial(tiled, count=branches))
            elif state.is_empty():
                state = state.map(partial(_alike, branches * year))
            else:
                raise PathDependent
            before = tiled(means[year - 1] * self.shocks[year - 1], branches)
            earnings = means[year] * fork(self.shocks[year - 1], self.process.factors)
            opening = tiled(equity[year - 1], branches) if equity else None
            flows, state = regime.step(year, state, before, earnings, opening)
            result.append(flows)
        if self.recombining:  # the tail of a lattice that recombines starts from no balances
            state = state.map(partial(_alike, self.years + 1))
        last = means[-1] * self.shocks[-1]
        return [*result, regime.tail(state, last, equity[-1] if equity else None)]

    def values(self, flows: Sequence[Flows], name: str, discount: Array) -> list[Array]:
        """The value at each node of what comes after it. `discount` starts with year 1."""
        factors = discount / np.append(1.0, discount[:-1])
        values = [flows[-1].get(name, 0.0) + np.zeros_like(self.shocks[-1])]
        for year in reversed(range(self.years)):
            moves = flows[year][name] + values[0][self._ends[year]]
            by_branch = moves.reshape(len(self.process.factors), -1)
            values.insert(0, factors[year] * (np.array(self.process.probabilities) @ by_branch))
        return values

    def shields(self, flows: Sequence[Flows], name: str, discount: Array) -> list[Array]:
        """Like `values`, for a firm that has not defaulted on its way to the node."""
        values = self.values(flows, name, discount)
        for year, ends in enumerate(self._ends, 1):
            alive = np.empty_like(values[year])
            alive[ends] = flows[year - 1].get("survival", 1.0)
            values[year] = quotient(values[year], alive)
        return values

    def settle(
        self, regime: Regime[C], market: MarketEquity, discount: Array
    ) -> tuple[list[Flows], list[Array]]:
        """The flows at the fixed point, and each node's equity before the floor.

        State can carry one node's equity into all later ones, so the whole lattice is iterated. It
        starts from the unlimited shield and so finds the highest fixed point, if there are several.
        """
        rest = [
            (unlevered * shocks) - fixed - multiple * np.maximum(mean * shocks, 0)
            for unlevered, (fixed, multiple), mean, shocks in zip(
                market.unlevered, market.debt, self.process.means, self.shocks, strict=True
            )
        ]
        equity, name = rest, "unlimited"
        for _ in range(_MOST_ROUNDS):
            flows = self.flows(regime, [np.maximum(level, market.floor) for level in equity])
            shields = self.shields(flows, name, discount)
            others = self.values(flows, "unlevered", discount)
            new = [a + b + c for a, b, c in zip(rest, shields, others, strict=True)]
            if name == "shield" and all(
                (np.abs(a - b) <= 1e-12 * (np.abs(a) + np.abs(shield))).all()
                for a, b, shield in zip(new, equity, shields, strict=True)
            ):
                return flows, new
            equity, name = new, "shield"
        raise NoFixedPoint

    def along(self, levels: Sequence[Array], downs: Array) -> list[Array]:
        """The values at the nodes that paths pass, given each path's down moves so far."""
        nodes = downs.astype(np.intp)
        if not self.recombining:
            nodes[1:] = np.cumsum(np.diff(nodes, axis=0) << np.arange(self.years)[:, None], axis=0)
        return [level[node] for level, node in zip(levels, nodes, strict=False)]


def _alike(width: int, values: Array) -> Array:
    return np.full(width, values[0])
