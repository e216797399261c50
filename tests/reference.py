"""A slow, plain ledger that keeps each year's amount apart. It shares no code with the engine."""

import itertools
import math


def take(vintages, wanted):
    taken = 0.0
    for vintage in vintages:
        part = min(vintage[1], wanted - taken)
        vintage[1] -= part
        taken += part
    return taken


def total(vintages):
    return sum(amount for _, amount in vintages)


def life(value):
    return math.inf if value == "unlimited" else value


def ledger(rule, ebitdas, interests, interest_lives=None):
    """Rows under an earnings-stripping `rule`. `interest_lives` may differ by year of origin."""
    old, spare, rows = [], [], []
    threshold, cliff = rule.get("de_minimis", 0), rule.get("de_minimis_kind") == "cliff"
    for year, (ebitda, interest) in enumerate(zip(ebitdas, interests, strict=True)):
        by_ratio = rule["ratio"] * max(ebitda, 0)
        limit = by_ratio if cliff else max(by_ratio, threshold)
        if cliff and interest < threshold:
            current = interest
        else:
            current = min(interest, limit)
            current += take(spare, interest - current)
        reactivated = take(old, max(limit - current, 0))
        reactivated += take(old, take(spare, total(old)))
        keeps = life(
            interest_lives[year] if interest_lives else rule.get("interest_carryforward", 0)
        )
        lost = 0 if keeps else interest - current
        old.append([year + keeps, interest - current - lost])
        unused = max(by_ratio - current - reactivated, 0)
        spare.append([year + life(rule.get("capacity_carryforward", 0)), unused])
        expired = total(v for v in old if v[0] <= year)
        old, spare = ([v for v in pool if v[0] > year] for pool in (old, spare))
        rows.append(
            {
                "deductible": current + reactivated,
                "disallowed": interest - current,
                "reactivated": reactivated,
                "interest_expired": expired,
                "interest_carryforward": total(old),
                "capacity_carryforward": total(spare),
            }
        )
    return rows


def taxable(incomes, years=math.inf, share=1.0, floor=0.0, higher_of=False):
    """Income after old losses: a floor, plus a share of the rest. `years` may be a list by year."""
    losses, result = [], []
    for year, income in enumerate(incomes):
        profit = max(income, 0)
        most = min(profit, floor) + share * max(profit - floor, 0)
        if higher_of:
            most = min(profit, max(floor, share * profit))
        result.append(profit - take(losses, most))
        keeps = life(years[year]) if isinstance(years, list) else years
        losses = [v for v in [*losses, [year + keeps, profit - income]] if v[0] > year]
    return result


def binomial_paths(start, up, chance, years):
    for moves in itertools.product((True, False), repeat=years):
        factors = [up if move else 1 / up for move in moves]
        path = [start * math.prod(factors[: n + 1]) for n in range(years)]
        yield math.prod(chance if move else 1 - chance for move in moves), path


def present_value(flows, rate):
    return sum(flow / (1 + rate) ** year for year, flow in enumerate(flows, 1))
