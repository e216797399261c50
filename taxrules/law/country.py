"""One country's law, ready to be asked about a year."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from taxrules.errors import InputError
from taxrules.inputs.validation import validate
from taxrules.law.allowances import Allowances, EquityAllowance
from taxrules.law.entries import Limit
from taxrules.law.expiry import Expiry
from taxrules.law.files import RuleFile, Unparsed, is_ours
from taxrules.law.groups import ChangeOfControl, TaxGroup
from taxrules.law.head import BareHead, Example, Examples
from taxrules.law.plugins import Hooks
from taxrules.law.taxes import LocalTax, Losses, Rates
from taxrules.law.timeline import Timeline


@dataclass(frozen=True)
class Law:
    """The entries in force in one year. `limits` are by name, in the order they apply.

    `targeted` are the limits on particular loans, which come before them. `doubts` has each limit's
    warnings, with the event that calls for each.
    """

    rates: Rates
    local_tax: LocalTax | None
    losses: Losses
    limits: Mapping[str, Any]  # each a Limit, with the keys of its own kind
    allowances: Allowances | None
    equity_allowance: EquityAllowance | None
    targeted: Mapping[str, Any]
    tax_group: TaxGroup | None
    change_of_control: ChangeOfControl | None
    doubts: Mapping[str, list[tuple[str, str]]]

    @cached_property
    def top_band(self) -> float:
        """The profit from which the full rates apply."""
        bands = self.rates.bands + (self.local_tax.bands if self.local_tax else ())
        return max(band.up_to for band in bands) if bands else 0.0

    @cached_property
    def rate_varies(self) -> bool:
        """Whether a profit may bear other than the top rates."""
        return bool(self.top_band or self.rates.by_turnover or self.rates.on_distribution)

    @cached_property
    def prior_facts(self) -> frozenset[str]:
        """Those that single out interest before the general limits."""
        targets = (limit.targets for limit in self.targeted.values())
        return frozenset({"interest_barred", "interest_exempt", *targets})

    @cached_property
    def local_rate(self) -> float:
        """The local rate, less the corporate tax that deducting the local tax saves."""
        local = self.local_tax
        return local.rate * (1 - local.deductible_share * self.rates.corporate) if local else 0.0

    @cached_property
    def profit_rate(self) -> float:
        """The combined rate on operating profit."""
        return self.rates.corporate + self.local_rate

    @property
    def distribution_rate(self) -> float:
        """The part of that which falls only when profit is paid out."""
        return self.rates.corporate if self.rates.on_distribution else 0.0

    @property
    def interest_rate(self) -> float:
        """The rate at which the next euro of deductible interest saves tax."""
        add_back = self.local_tax.interest_add_back if self.local_tax else 0.0
        return self.rates.corporate + self.local_rate * (1 - add_back)


@dataclass(frozen=True, eq=False, repr=False)
class Country:
    head: BareHead
    file: RuleFile
    timelines: Mapping[str, Timeline]
    limit_names: tuple[str, ...]
    hooks: Hooks
    rebuild: Callable[[], "Country"]
    _laws: dict[int, Law] = field(default_factory=dict)
    _expiries: dict[tuple[str, str], Expiry] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Country {self.code}: {self.name}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return self.rebuild, ()  # hook modules cannot be pickled, but their source can

    @cached_property
    def code(self) -> str:
        return self.file.code

    @property
    def name(self) -> str:
        return self.head.name

    @property
    def currency(self) -> str:
        return self.head.currency

    @cached_property
    def first_year(self) -> int:
        return self.timelines["rates"].versions[0].year

    @cached_property
    def _changes(self) -> set[int]:
        return {v.year for timeline in self.timelines.values() for v in timeline.versions}

    @cached_property
    def last_change(self) -> int:
        return max(self._changes)

    @property
    def known_through(self) -> int:
        return self.head.known_through or self.last_change

    @cached_property
    def examples(self) -> tuple[Example, ...]:
        if isinstance(content := self.file.content, Unparsed):
            return validate(Examples, content.examples(), self.file.origin).example
        return self.head.example if isinstance(self.head, Examples) else ()

    @cached_property
    def bundled_hooks(self) -> str:
        """The path of its hook module if that is our own, whose answers need no check; or ""."""
        path = str(self.file.hook_path)
        return path if self.file.installed and is_ours(path) else ""

    @property
    def extra_facts(self) -> set[str]:
        versions = (v for name in self.limit_names for v in self.timelines[name].versions)
        kinds = (v.entry for v in versions if isinstance(v.entry, Limit))
        return {*self.head.facts, *(fact for kind in kinds for fact in kind.facts)}

    def law(self, year: int) -> Law:
        if year not in self._laws:
            if year < self.first_year:
                raise InputError(f"{year} is not covered: {self.coverage}")
            since = max(change for change in self._changes if change <= year)
            self._laws[year] = self._law_from(year) if since == year else self.law(since)
        return self._laws[year]

    def _law_from(self, year: int) -> Law:
        limits = {name: at for name in self.limit_names if (at := self._at(name, year))}
        return Law(
            rates=self._at("rates", year),
            local_tax=self._at("local_tax", year),
            losses=self._at("losses", year),
            limits={name: limit for name, limit in limits.items() if not limit.targets},
            targeted={name: limit for name, limit in limits.items() if limit.targets},
            tax_group=self._at("tax_group", year),
            change_of_control=self._at("change_of_control", year),
            allowances=self._at("allowances", year),
            equity_allowance=self._at("equity_allowance", year),
            doubts={name: self.timelines[name].version(year).doubts(name) for name in limits},
        )

    @property
    def coverage(self) -> str:
        return (
            f"the rules of {self.code} ({self.file.origin}) cover {self.first_year} to "
            f"{self.known_through} and are held thereafter. Start in {self.first_year} or later."
        )

    def expiry(self, owner: str, pool: str) -> Expiry:
        """The schedule of a pool that belongs to the timeline `owner`."""
        if (owner, pool) not in self._expiries:
            limits = (self.timelines[name] for name in self.limit_names)
            heirs = [
                timeline
                for timeline in limits
                if any(getattr(v.entry, "takes_over", "") == owner for v in timeline.versions)
            ]
            timelines = [self.timelines[owner], *heirs]
            self._expiries[owner, pool] = Expiry(pool, timelines, self.first_year)
        return self._expiries[owner, pool]

    def _at(self, name: str, year: int) -> Any:
        return self.timelines[name].at(year) if name in self.timelines else None
