"""From dated entries that state only what changes, to the version in force in each year."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from taxrules.errors import InputError, nearest
from taxrules.inputs.fields import calendar_year
from taxrules.inputs.validation import Homes, keys_of, unknown_key, validate
from taxrules.law.entries import Entry
from taxrules.law.trusted import construct
from taxrules.text import label

_ENDINGS = {"until", "to", "through", "till", "end", "ends", "expires", "expiry"}
_ENDINGS |= {"last_year", "end_year", "to_year", "valid_to", "valid_until"}
RESET = "none"  # as a value: back to the key's default


@dataclass(frozen=True, eq=False)
class Amendment:
    """One entry as written."""

    year: int
    keys: Mapping[str, Any]
    repealed: bool | None
    place: str
    introduces: bool = True  # whether it starts a rule that is not in force


class Citation(NamedTuple):
    year: int
    source: str
    checked: str
    unconfirmed: str
    unconfirmed_when: tuple[str, ...] = ()


class Version(NamedTuple):
    """`entry` is None after a repeal. `citations` are of the entries whose keys still hold."""

    year: int
    entry: Entry | None
    citations: tuple[Citation, ...]

    def doubts(self, name: str) -> list[tuple[str, str]]:
        """The warnings that go with the limit `name`, each with the event that calls for it."""
        own = getattr(self.entry, "binding_warning", "").rstrip(".")
        unconfirmed = [
            (
                f"this result rests on an unconfirmed point of the {label(name)} rule "
                f"({citation.unconfirmed}). Check it in {citation.source or 'the statute'}",
                event,
            )
            for citation in self.citations
            if citation.unconfirmed
            for event in citation.unconfirmed_when
        ]
        return [(own, "binds"), *unconfirmed] if own else unconfirmed


class Timeline(NamedTuple):
    table: str
    versions: tuple[Version, ...]

    def version(self, year: int) -> Version:
        index = bisect_right(self.versions, year, key=lambda version: version.year)
        return self.versions[index - 1] if index else Version(year, None, ())

    def at(self, year: int) -> Any:
        return self.version(year).entry


def read_amendments(
    table: str, entries: Any, model: type[Entry], origin: str, homes: Homes, hint: str = ""
) -> dict[str, list[Amendment]]:
    """A table's entries `by_timeline`, once their keys are known to be the model's."""
    if not (isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)):
        raise InputError(
            f"{origin}: '{table}' holds dated entries. Start each with [[{table}]], in double "
            "brackets, and a line such as from = 2019."
        )
    valid = [*keys_of(model), "repealed"]
    for number, entry in enumerate(entries, 1):
        place = _place(table, entry, number, origin)
        for key in entry:
            if key not in valid and key in _ENDINGS:
                raise InputError(
                    f"{place}: there is no key '{key}'. An entry holds until a later one starts: "
                    f"add a [[{table}]] whose 'from' is the first year of the change, with the new "
                    "values or with repealed = true."
                )
            if key not in valid:
                message = unknown_key(key, valid, homes)
                raise InputError(f"{place}: {message}{'' if nearest(key, valid, 0.8) else hint}")
    return by_timeline(table, entries, origin)


def by_timeline(
    table: str, entries: Sequence[Mapping[str, Any]], origin: str
) -> dict[str, list[Amendment]]:
    """Entries in order of year, by the name of the timeline that they belong to."""
    named: dict[str, dict[int, Amendment]] = {}
    for number, entry in enumerate(entries, 1):
        amendment = _amendment(entry, _place(table, entry, number, origin))
        years = named.setdefault(str(entry.get("name") or table), {})
        if amendment.year in years:
            raise InputError(f"{amendment.place}: two entries start in this year. Merge them.")
        years[amendment.year] = amendment
    return {name: [years[year] for year in sorted(years)] for name, years in named.items()}


def _place(table: str, entry: Mapping[str, Any], number: int, origin: str) -> str:
    dated = f"from {entry['from']}" if "from" in entry else f"entry {number}"
    return f"{origin}, [[{table}]] {dated}"


def _amendment(entry: Mapping[str, Any], place: str) -> Amendment:
    if "from" not in entry:
        raise InputError(f"{place}: 'from' is missing. Add the first tax year, as in from = 2019.")
    try:
        year = calendar_year(entry["from"])
    except ValueError as error:
        raise InputError(f"{place}: 'from' {error}") from None
    keys = dict(entry)
    repealed = keys.pop("repealed", None)
    if not isinstance(repealed, bool | None):
        raise InputError(f"{place}: 'repealed' must be true or false, without quotes.")
    if repealed and (idle := keys.keys() - {"from", "name", "source", "checked", "unconfirmed"}):
        raise InputError(f"{place}: a repeal sets nothing. Remove {', '.join(sorted(idle))}.")
    return Amendment(year, keys, repealed, place)


@dataclass
class _Layer:
    """The law or one reform, as it stands while the years are walked."""

    setters: dict[str, Amendment] = field(default_factory=dict)
    repealed: bool | None = None
    afresh: bool = False  # once it has repealed the rule, nothing below it comes back

    def amend(self, amendment: Amendment, in_force: bool) -> None:
        if amendment.repealed:
            self.setters, self.afresh = {}, True
        if amendment.repealed is not None:
            self.repealed = amendment.repealed
        elif self.repealed or (amendment.introduces and not in_force):
            self.repealed = False
        self.setters |= {key: amendment for key in amendment.keys if key not in Entry.own_keys}


def build_timeline(
    table: str,
    model: type[Entry],
    layers: Sequence[Sequence[Amendment]],
    overrides: Mapping[str, Any],
    trusted: bool = False,
) -> Timeline:
    """Each layer's keys hold over all entries of the layers before it; `overrides` over all.

    `trusted` keys are known to be valid.
    """
    states = [_Layer() for _ in layers]
    versions = []
    for year in sorted({amendment.year for layer in layers for amendment in layer}):
        setters: dict[str, Amendment] = {}
        in_force, current = False, []
        for state, layer in zip(states, layers, strict=True):
            for amendment in layer:
                if amendment.year == year:
                    state.amend(amendment, in_force)
                    current.append(amendment)
            setters = ({} if state.afresh else setters) | state.setters
            in_force = in_force if state.repealed is None else not state.repealed
        cited = [*setters.values(), *current] if in_force else current
        entry = _entry(model, year, setters, current, overrides, trusted) if in_force else None
        versions.append(Version(year, entry, _citations(cited, overrides if in_force else {})))
    return Timeline(table, tuple(versions))


def _entry(
    model: type[Entry],
    year: int,
    setters: Mapping[str, Amendment],
    current: Sequence[Amendment],
    overrides: Mapping[str, Any],
    trusted: bool,
) -> Entry:
    keys = {key: amendment.keys[key] for key, amendment in setters.items()}
    for amendment in current:
        keys |= {key: amendment.keys[key] for key in Entry.own_keys & amendment.keys.keys()}
    keys = {key: value for key, value in (keys | dict(overrides)).items() if value != RESET}
    if trusted:
        return construct(model, keys | {"from": year})
    place = current[-1].place + (f" with {', '.join(overrides)} set" if overrides else "")
    return validate(model, keys | {"from": year}, place)


def _citations(cited: Sequence[Amendment], overrides: Mapping[str, Any]) -> tuple[Citation, ...]:
    citations = [
        Citation(
            a.year,
            str(a.keys.get("source", "")),
            str(a.keys.get("checked", "")),
            str(a.keys.get("unconfirmed", "")),
            tuple(a.keys.get("unconfirmed_when", ["binds"])),
        )
        for a in sorted(dict.fromkeys(cited), key=lambda amendment: amendment.year)
    ]
    if overrides:
        citations.append(Citation(citations[0].year, f"{', '.join(overrides)} set by you", "", ""))
    return tuple(citations)
