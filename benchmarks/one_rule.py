"""The general engine on one rule. Run alone, it prints the processor time that it takes."""

import time

import numpy as np
from cases import ONE_RULE

import taxrules
from taxrules.engine.pools import State
from taxrules.engine.yearly import Engine

YEARS, WIDTH, BLOCKS = 30, 16384, 8  # the width is that of a block of simulated paths
INTEREST, RATIO, TAX, LIFE = 36.0, 0.30, 0.30, 5
DISCOUNT = 1.03 ** -np.arange(1.0, YEARS + 1)
RULES = taxrules.load_rules(ONE_RULE)


def random_paths(generator, width):
    walks = generator.standard_normal((YEARS, width)).cumsum(axis=0)
    years = np.arange(1, YEARS + 1)[:, None]
    return 110 * 1.01**years * np.exp(0.25 * walks - 0.25**2 / 2 * years)


def general(paths):
    engine = Engine(RULES["XA"], lambda amount: amount / 1e6, losses="refund")
    state, value = State(), np.zeros(paths.shape[1])
    for year, ebitda in enumerate(paths):
        outcome = engine.step(2026 + year, {"ebitda": ebitda, "interest_expense": INTEREST}, state)
        state = outcome.state
        value += DISCOUNT[year] * outcome.tax_saving
    return value


if __name__ == "__main__":
    paths = random_paths(np.random.default_rng(0), WIDTH)
    general(paths)
    start = time.process_time()
    for _ in range(20 * BLOCKS):
        general(paths)
    print(time.process_time() - start)
