"""Where a limit's `only_if` and `unless` switch it off. A test that lacks its facts is not met."""

import numpy as np

from taxrules.engine.step import Step
from taxrules.engine.tally import Tally
from taxrules.law.conditions import Condition
from taxrules.law.entries import Limit
from taxrules.text import label
from valuation.arrays import Mask, Values, anywhere, everywhere, lowest


def switch(limit: Limit, step: Step, tally: Tally, currency: str) -> None:
    """Set `tally.spared`, and `tally.frees` where that also releases all old interest."""
    spared: Mask = np.False_
    frees: Mask = np.False_
    for tests, wanted in ((limit.only_if, True), (limit.unless, False)):
        for test in tests:
            met = _is_met(test, step, tally)
            off = np.not_equal(met, wanted)
            spared = spared | off
            if test.releases_old_interest:
                frees = frees | off
            if step.explains:
                reason = f"it applies only if {test.describe(currency)}"
                reason = reason if wanted else test.describe(currency)
                step.explain("This limit is off, as {reason}.", off, reason=reason)
            if everywhere(spared) and not any(test.releases_old_interest for test in limit.unless):
                tally.spared, tally.frees = np.True_, frees  # and no further fact is needed
                return
    tally.spared = spared if anywhere(spared) else np.False_
    tally.frees = frees if anywhere(frees) else np.False_


def _is_met(test: Condition, step: Step, tally: Tally) -> Mask:
    if test.denied_by:
        return tally.denials.get(test.denied_by, 0.0) > 1e-12 * abs(step.interest)
    assert test.measure
    if test.measure == "standalone":
        alone = step.need("stand-alone test", "standalone")
        return np.not_equal(alone[0], 0) if alone else False
    key, bound = test.bound
    if not test.times and bound and not step.money(bound):  # a run of the largest firms
        return key in ("above", "at_least")
    unknown = test.measure == "turnover" and not test.times and step.fact("turnover") is None
    if unknown and lowest(step.ebitda) > step.money(bound):  # turnover is at least EBITDA
        return key in ("above", "at_least")
    names = [test.measure, test.times] if test.times else [test.measure]
    needed = [name for name in names if name not in ("net_interest", "interest_expense")]
    if step.need(f"test of {' against '.join(map(label, names))}", *needed) is None:
        return False
    value = _measured(test.measure, test, step)
    level = bound * _measured(test.times, test, step) if test.times else step.money(bound)
    under = step.below(value, level, inclusive=key in ("at_most", "above"))
    return under if key in ("below", "at_most") else np.logical_not(under)


def _measured(name: str, test: Condition, step: Step) -> Values:
    """Interest counts as far as the limits before this one have left it."""
    if name == "net_interest":
        value = step.interest
    elif name == "interest_expense":
        value = step.interest + step.interest_income
    else:
        value = step.fact(name)
    return step.group.grouping.total(value) if test.of_tax_group and step.group else value
