"""The exact binomial tree, for regimes whose state depends on the path."""

from collections import defaultdict
from functools import partial

import numpy as np

from valuation.arrays import Array, Values, is_array, tiled
from valuation.processes import Binomial
from valuation.regime import C, Expected, Flows, Regime

MAX_YEARS = 24
_WIDEST = 32768  # nodes at a time: this bounds memory, and stays in the cache


def add_expectations(
    expected: Expected, index: int, flows: Flows, weights: Array, scale: float = 1.0
) -> None:
    """`weights` sum to one; `scale` is the probability of all their nodes together."""
    # One array often has several names, such as a lone company's shield and the whole case's.
    means: dict[int, Values] = {}
    for name, flow in flows.items():
        if id(flow) not in means:
            # Not BLAS, whose last digits depend on its number of threads.
            means[id(flow)] = np.einsum("i,i", weights, flow) if is_array(flow) else flow
        expected[name][index] += scale * means[id(flow)]


def fork(values: Array, factors: tuple[float, ...]) -> Array:
    """All the up moves, then all the down moves."""
    return np.concatenate([values * factor for factor in factors])


def full_tree(regime: Regime[C], process: Binomial) -> Expected:
    """Level by level while the tree is narrow, then depth first, with no copy of any state."""
    years, branches = len(process.means) - 1, len(process.factors)
    expected: Expected = defaultdict(lambda: np.zeros(years + 1))
    state, shocks, weights = regime.start(), np.ones(1), np.ones(1)
    earnings, year = process.means[0] * shocks, 0
    while year < years and len(shocks) < _WIDEST:
        year += 1
        shocks, weights = fork(shocks, process.factors), fork(weights, process.probabilities)
        state = state.map(partial(tiled, count=branches))
        before, earnings = tiled(earnings, branches), process.means[year] * shocks
        flows, state = regime.step(year, state, before, earnings, None)
        add_expectations(expected, year - 1, flows, weights)

    def descend(year: int, state: C, before: Array, shock: float, chance: float) -> None:
        if year > years:
            add_expectations(expected, years, regime.tail(state, before, None), weights, chance)
            return
        for factor, probability in zip(process.factors, process.probabilities, strict=True):
            earnings = process.means[year] * shock * factor * shocks
            flows, after = regime.step(year, state, before, earnings, None)
            add_expectations(expected, year - 1, flows, weights, chance * probability)
            del flows  # or every level would hold its own
            descend(year + 1, after, earnings, shock * factor, chance * probability)

    descend(year + 1, state, earnings, 1.0, 1.0)
    return dict(expected)


def all_paths(process: Binomial) -> tuple[Array, Array]:
    """Every path's number of down moves so far, one path a column, and its probability."""
    years, branches = len(process.means) - 1, len(process.factors)
    moves = np.arange(branches**years) >> np.arange(years - 1, -1, -1)[:, None] & 1
    downs = np.vstack([np.zeros_like(moves[:1]), moves.cumsum(axis=0)])
    return downs, np.array(process.probabilities)[moves].prod(axis=0)
