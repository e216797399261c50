"""Applying limits in turn, with a guard on other people's code and a watch on doubtful law."""

import sys
from collections.abc import Mapping

import numpy as np

from taxrules.engine.conditions import switch
from taxrules.engine.run import Run
from taxrules.engine.step import Step
from taxrules.engine.tally import Tally
from taxrules.errors import HookError
from taxrules.law.entries import Limit
from taxrules.law.plugins import blamed
from taxrules.text import label
from valuation.arrays import anywhere, everywhere, minus, plus


def apply_limits(run: Run, limits: Mapping[str, Limit], step: Step, tally: Tally) -> None:
    law = run.country.law(step.year)
    for name, limit in limits.items():
        tally.name, tally.rule, tally.pools = name, limit, {}
        doubts, events = law.doubts[name], {}
        for warning, event in doubts:
            if warning not in run.remarks:
                events[event] = False
        tally.events = events
        if "inherits_interest" in events and limit.start == step.year:
            events["inherits_interest"] = step.pool("interest").balance > 0
        tested, before = tally.interest, tally.disallowed
        tally.on_terms = bool(limit.beside or limit.unless or limit.only_if)
        if tally.on_terms:
            _apply_on_terms(run, limits, limit, step, tally)
        else:
            _apply(run, limit, step, tally)
        tally.denials[name] = denied = minus(tally.disallowed, before)
        tally.releases[name] = tally.released
        tally.interest, tally.released = plus(tally.interest, tally.released), 0.0
        if "binds" in events or run.trace is not None:
            events["binds"] = denied > 1e-12 * abs(tested)
            step.explain("This limit binds.", events["binds"])
        for warning, event in doubts:
            run.warn(warning, events.get(event, False))
    tally.rooms.clear()  # they refer back to the tally, which would keep the year's arrays alive


def _apply_on_terms(
    run: Run, limits: Mapping[str, Limit], limit: Limit, step: Step, tally: Tally
) -> None:
    """Under its conditions, and on the same interest as the limits that it runs beside."""
    other, released = limit.beside, 0.0
    while other in limits:
        tally.overlap = plus(tally.overlap, tally.denials[other])
        released, other = plus(released, tally.releases[other]), limits[other].beside
    tally.interest = minus(plus(tally.interest, tally.overlap), released)
    tally.disallowed = minus(tally.disallowed, tally.overlap)
    if step.explains and limit.beside in limits:
        text = "The {other} rule denies {overlap} of the same interest; the larger denial counts."
        step.explain(text, tally.overlap > 0, other=label(limit.beside), overlap=tally.overlap)
    if limit.beside in tally.rooms:
        tally.most_room = tally.rooms[limit.beside]()

    if limit.has_interest_to_test(step):
        switch(limit, step, tally, run.country.currency)
    else:
        tally.spared = np.True_
    # A limit that is off for all, with nothing to release or to build up, needs no facts.
    lives = limit.lives()
    idle = everywhere(tally.spared) and not any(
        life for pool, life in lives.items() if pool != "interest"
    )
    if not idle or ("interest" in lives and anywhere(step.pool("interest").balance)):
        _apply(run, limit, step, tally)

    tally.interest = plus(minus(tally.interest, tally.overlap), released)
    tally.disallowed = plus(tally.disallowed, tally.overlap)
    tally.spared = tally.frees = np.False_
    tally.overlap, tally.most_room = 0.0, None


def _file_of(kind: type) -> str | None:
    return getattr(sys.modules.get(kind.__module__), "__file__", None)


def _apply(run: Run, limit: Limit, step: Step, tally: Tally) -> None:
    kind = type(limit)
    if kind.__module__.startswith("taxrules.") or _file_of(kind) == run.country.bundled_hooks:
        limit.apply(step)
        return
    file = _file_of(kind)
    culprit = f"The limit '{tally.name}' ({kind.__name__} in {file}) in {step.year}"
    before, income = tally.interest, step.interest_income
    tally.trusted = False
    with blamed(culprit, file):
        limit.apply(step)
        denied = before - tally.interest
        slack = 1e-9 * (abs(before) + income)
        # Written so that NaN fails.
        sound = (denied >= -slack) & (denied <= before + income + slack) & (tally.released >= 0)
        sound = np.shape(sound) in ((), step.ebitda.shape) and np.asarray(sound).all()
        balances = [pool.balance for pool in tally.pools.values()]
    tally.trusted = True
    if not all(np.shape(b) in ((), step.ebitda.shape) and np.isfinite(b).all() for b in balances):
        raise HookError(f"{culprit} must leave a finite balance in each row of its pools.")
    if not sound:
        raise HookError(f"{culprit} must deny, in each row, from 0 to the interest paid.")
