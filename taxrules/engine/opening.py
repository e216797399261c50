"""Carryforwards by year of origin: into a state before the first year, and out of one after.

A balance is named after its pool: "interest", "capacity", "losses" or a hook's own. Further names:

- "local_losses", and "unlimited_..." and "unlevered_..." before either kind of losses, for the two
  firms that savings are measured against. Each defaults to the name without that word.
- "_used" after any of those, for how much of each year's loss has been used, where a year allows
  only a share of it. It is a record, and no asset.
- "limit.pool", where an earlier limit has a pool of the same name as a later one.
- "group_" before any of them, for a member's share of what arose in its tax group.
"""

from collections.abc import Mapping

import numpy as np
from pydantic import Field, field_validator

from taxrules.engine.pools import IN_GROUP, LEVERED, LOCAL, UNLEVERED, UNLIMITED, Key, State
from taxrules.engine.run import Run
from taxrules.inputs.fields import Amount, Model, Year
from taxrules.law.taxes import USED_LOSSES
from taxrules.text import label, span
from valuation.arrays import Values, plus

POOLS = ("interest", "capacity", "losses")
GROUP = "group_"
Balances = Mapping[str, Mapping[int, Values]]  # by name, then by year of origin


class Opening(Model):
    interest: dict[Year, Amount] = Field(default_factory=dict)
    capacity: dict[Year, Amount] = Field(default_factory=dict)
    losses: dict[Year, Amount] = Field(default_factory=dict)

    @field_validator(*POOLS, mode="before")
    @classmethod
    def _by_year(cls, value: object) -> object:
        if not isinstance(value, Mapping):
            raise ValueError("needs the year of origin of each amount, as in { 2023 = 12.5 }.")
        return {int(year) if str(year).isdecimal() else year: v for year, v in value.items()}

    def check_before(self, first_year: int) -> None:
        for pool, amounts in self:
            if amounts and max(amounts) >= first_year:
                raise ValueError(
                    f"opening.{pool} has an amount from {max(amounts)}, but an opening balance "
                    f"must arise before the first year, {first_year}."
                )


def opening_state(run: Run, first_year: int, balances: Balances) -> tuple[State, list[str]]:
    """The state at the start of `first_year`, and a note on each balance that the law drops."""
    state, notes = State(), []
    entries: list[tuple[Key, int, Values]] = []
    for name, amounts in balances.items():
        if not amounts:
            continue
        keys, unusable = _keys(run, first_year, name, balances), []
        for origin, amount in amounts.items():
            if keys and run.country.expiry(*keys[0][:2]).last_year(origin) >= first_year:
                entries += [(key, origin, amount) for key in keys]
            elif np.any(amount):
                unusable.append(origin)
        if unusable:
            notes.append(
                f"opening {label(name.removeprefix(GROUP))} from {span(unusable)} cannot be "
                f"carried into {first_year}, and counts for nothing"
            )
    if any(key[1] == "interest" for key, _, _ in entries):
        limits = run.country.law(first_year).limits.values()
        notes += [
            f"no {label(pool)} is brought forward with the opening interest"
            for limit in limits
            for pool, life in limit.lives().items()
            if life and pool not in POOLS and not {pool, GROUP + pool} & balances.keys()
        ]
    for year in range(min((origin for _, origin, _ in entries), default=first_year), first_year):
        for key, origin, amount in entries:
            if origin == year:
                run.pool(state, year, key, key[0]).add(amount)
        run.close(state, year)
    return state, notes


def balances(run: Run, year: int, state: State) -> dict[str, dict[int, Values]]:
    """The state after `year` by name and year of origin, as `opening_state` takes it back."""
    if not run.detail:
        raise ValueError("only an engine with detail=True keeps the years of origin")
    found: dict[str, dict[int, Values]] = {}
    for key, _, queue in state.queues():
        if key[0] == "losses":  # name every layer, or an empty one would default to another
            ending = IN_GROUP if key[2].endswith(IN_GROUP) else ""
            for whose in _loss_layers(run, year + 1):
                found.setdefault(balance_name(run, year, (*key[:2], whose + ending)), {})
        amounts = found.setdefault(balance_name(run, year + 1, key), {})
        for origin, amount in queue.by_origin(year).items():
            if np.any(amount):
                amounts[origin] = plus(amounts.get(origin, 0.0), amount)
    return found


def balance_name(run: Run, year: int, key: Key) -> str:
    owner, pool, whose = key
    prefix = GROUP if whose.endswith(IN_GROUP) else ""
    if owner == "losses":
        return prefix + "_".join([*whose.removesuffix(IN_GROUP).split(), pool])
    owners = _owners(run, year, pool)
    return prefix + (f"{owner}.{pool}" if owner in owners[:-1] else pool)


def _owners(run: Run, year: int, pool: str) -> list[str]:
    """The timelines with such a pool. The last that carries amounts in its own right ends it."""
    law = run.country.law(year)
    limits = {n: v for n, v in {**law.targeted, **law.limits}.items() if pool in v.lives()}
    names = sorted(
        limits, key=lambda name: (limits[name].lives()[pool] > 0, not limits[name].follows)
    )
    return [limits[name].takes_over or name for name in names]


def _loss_layers(run: Run, year: int) -> list[str]:
    local = run.country.law(year).local_tax
    layers = ["", LOCAL] if local and local.loss_share != 0 else [""]
    return [firm + layer for firm in (LEVERED, UNLIMITED, UNLEVERED) for layer in layers]


def _keys(run: Run, year: int, name: str, given: Balances) -> list[Key]:
    """The pools that a balance fills: its own, and those that default to it."""
    prefix, ending = (GROUP, IN_GROUP) if name.startswith(GROUP) else ("", "")
    bare = name.removeprefix(prefix)
    kind = bare.removeprefix("unlimited_").removeprefix("unlevered_").removeprefix("local_")
    if kind in ("losses", USED_LOSSES):
        keys = []
        for whose in _loss_layers(run, year) if run.losses == "law" else ():
            words = whose.split()
            choices = [
                words,
                [w for w in words if w == "local"],
                [w for w in words if w != "local"],
            ]
            names = [prefix + "_".join([*choice, kind]) for choice in (*choices, [])]
            if next((n for n in names if n == name or n in given), None) == name:
                keys.append(("losses", kind, whose + ending))
        return keys
    owner, _, pool = bare.rpartition(".")
    owners = [found for found in _owners(run, year, pool) if owner in ("", found)]
    return [(found, pool, LEVERED + ending) for found in owners[-1:]]
