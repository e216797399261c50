"""The general engine beside loops written for one rule, and beside plain Monte Carlo.

The compiled loop needs numba: pip install ".[bench]".
"""

import time

import numba
import numpy as np
from cases import CHECK_CASE
from one_rule import (
    BLOCKS,
    DISCOUNT,
    INTEREST,
    LIFE,
    RATIO,
    RULES,
    TAX,
    WIDTH,
    YEARS,
    general,
    random_paths,
)

import taxrules


def by_hand(paths):
    carried, gone, value = np.zeros((3, paths.shape[1]))
    added = [gone]
    for year, ebitda in enumerate(paths):
        limit = RATIO * np.maximum(ebitda, 0)
        claim = INTEREST + carried
        deducted = np.minimum(claim, limit + (added[-1] - gone))
        carried = claim - deducted
        spare = limit - deducted
        gone = gone - np.minimum(spare, 0)
        added.append(added[-1] + np.maximum(spare, 0))
        if year >= LIFE:
            gone = np.maximum(gone, added[-1 - LIFE])
        value += DISCOUNT[year] * TAX * deducted
    return value


@numba.njit
def compiled(paths):
    width = paths.shape[1]
    carried, gone, value = np.zeros(width), np.zeros(width), np.zeros(width)
    added = np.zeros((YEARS + 1, width))
    for year in range(YEARS):
        for i in range(width):
            limit = RATIO * max(paths[year, i], 0.0)
            claim = INTEREST + carried[i]
            deducted = min(claim, limit + added[year, i] - gone[i])
            carried[i] = claim - deducted
            added[year + 1, i] = added[year, i] + max(limit - deducted, 0.0)
            expired = added[max(year + 1 - LIFE, 0), i]
            gone[i] = max(gone[i] + max(deducted - limit, 0.0), expired)
            value[i] += DISCOUNT[year] * TAX * deducted
    return value


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


generator = np.random.default_rng(0)
paths = random_paths(generator, WIDTH)
loops = {"general engine": general, "NumPy by hand": by_hand, "numba": compiled}
for loop in loops.values():
    np.testing.assert_allclose(loop(paths), by_hand(paths), rtol=1e-9)
times = dict.fromkeys(loops, np.inf)
for _ in range(15):
    for name, loop in loops.items():
        times[name] = min(times[name], seconds(lambda f=loop: [f(paths) for _ in range(BLOCKS)]))
for name, taken in times.items():
    speed = YEARS * WIDTH * BLOCKS / taken / 1e6
    print(f"{name}: {speed:.0f}m path-years a second, {times['NumPy by hand'] / taken:.2f} of hand")
print("Target for the general engine: 0.50.")


def simulate(seed):
    overrides = {"simulation.seed": seed}
    return taxrules.compare(CHECK_CASE, countries="XA", rules=RULES, overrides=overrides).rows[0]


row = simulate(0)
ours = min(seconds(lambda seed=seed: simulate(seed)) for seed in range(1, 6))
needed = int((by_hand(paths).std() / row["standard_error"]) ** 2)
plain = seconds(lambda: [by_hand(random_paths(generator, WIDTH)) for _ in range(needed // WIDTH)])
print(
    f"For a standard error of {row['standard_error']:.3f} on {row['shield']:.2f}: {row['paths']:,} "
    f"paths here, {needed:,} of plain Monte Carlo in the hand loop, {plain / ours:.0f}x the time."
)
