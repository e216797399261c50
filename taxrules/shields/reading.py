"""From a case file, its overrides and any table that it points to, to a Case."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from taxrules.confinement import size_refusal
from taxrules.errors import InputError, suggest
from taxrules.inputs.documents import Document
from taxrules.inputs.overrides import Overrides
from taxrules.law.country import Country
from taxrules.law.ruleset import Codes, RuleSet, listed_codes
from taxrules.limits.earnings_stripping import EarningsStripping
from taxrules.notes import WarningNote
from taxrules.shields.keys.case import Case
from taxrules.shields.keys.named_overrides import with_overrides
from taxrules.shields.keys.table_series import case_with_tables
from taxrules.shields.model.facts import OTHER_FACTS
from taxrules.shields.model.valuing import Job
from taxrules.text import units


class Setting(NamedTuple):
    """A case, and the law that it is valued under."""

    case: Case
    rules: RuleSet
    origin: str
    paths: tuple[Path, ...]
    notes: tuple[str, ...]

    @property
    def units(self) -> str:
        return units(self.case.currency, self.case.unit)

    @property
    def fixed_countries(self) -> list[Country]:
        """Those that companies name."""
        codes = (company.country for company in self.case.companies if company.country)
        return list(dict.fromkeys(self.rules[code] for code in codes))

    def select(self, codes: Codes) -> list[Country]:
        """Where the companies without a country go. If there are none, there is one place."""
        if not self.case.has_movable_company:
            self.rules.select(codes or self.fixed_countries[0].code)  # refuses an unknown code
            return self.fixed_countries[:1]
        late = self._starting_later(codes)
        return [country for country in self.rules.select(codes) if country not in late]

    def _starting_later(self, codes: Codes) -> list[Country]:
        """The members of a set, such as "all", that have no rules for the first year."""
        if all(name in self.rules for name in listed_codes(codes) or ()):
            return []
        chosen = self.rules.select(codes)
        late = [country for country in chosen if self.case.first_year < country.first_year]
        return [] if late == chosen else late

    def select_one(self, code: str | None, command: str) -> Country:
        if not code and self.case.has_movable_company:
            movable = [company.name for company in self.case.company or () if not company.country]
            whose = f" for {', '.join(movable)}" if movable else ""
            raise InputError(f"{command} needs a country{whose}. Add one, as in --country DE.")
        first, *others = self.select(code)
        if others:
            raise InputError(f"{command} takes one country. For several, use compare.")
        _check_borders(self.case, self.job(first).countries, self.origin)
        return first

    def choice_notes(self, codes: Codes) -> Iterator[str]:
        """Where `select` gives other countries than were asked for."""
        if codes and not self.case.has_movable_company:
            yield WarningNote(
                "Every company has its own country, so --country changes nothing. To move a "
                "company, leave out its country."
            )
        elif late := self._starting_later(codes):
            starts = ", ".join(f"{country.code} ({country.first_year})" for country in late)
            yield f"Left out before the year in which their rules start: {starts}."

    def job(self, country: Country) -> Job:
        if not self.case.has_movable_company:
            country = self.fixed_countries[0]
        return Job(self.rules, country.code, self.case, self.origin)


def read_setting(document: Document, rules: RuleSet, overrides: Overrides | None) -> Setting:
    rules, own = rules.split_overrides(overrides)
    if not (document.data or document.path or own):
        raise InputError("Name a case file, or try the example: taxrules compare buyout")
    for key in own.keys() & EarningsStripping.model_fields.keys() - {"name", "earnings"}:
        raise InputError(f"'{key}' is a key of a rule. Write earnings_stripping.{key}.")
    document = with_overrides(document, own)
    case, files, notes = case_with_tables(document, own)
    _check_sizes(case, document.origin)
    _check_facts(case, rules, document.origin)
    _check_countries(case, rules, document.origin)
    return Setting(case, rules, document.origin, (*document.paths, *files), tuple(notes))


def _check_sizes(case: Case, origin: str) -> None:
    sizes = {
        "years": case.years,
        "simulation.paths": case.simulation.paths or 0,
        "company": len(case.companies),
        "loan": len(case.loan or ()),
    }
    for key, size in sizes.items():
        if problem := size_refusal(key, size):
            raise InputError(f"{origin}: {problem}")


def _check_countries(case: Case, rules: RuleSet, origin: str) -> None:
    fixed = {company.name: company.country for company in case.companies if company.country}
    for name, code in fixed.items():
        if code not in rules:
            raise InputError(f"{origin}, company '{name}': {rules.unknown(code)}")
    _check_borders(case, {name: rules[code] for name, code in fixed.items()}, origin)


def _check_borders(case: Case, countries: dict[str, Country], origin: str) -> None:
    """Among the companies in `countries`."""
    first_members: dict[str, str] = {}
    for company in case.companies:
        if company.tax_group and company.name in countries:
            first = first_members.setdefault(company.tax_group, company.name)
            here, there = countries[first].code, countries[company.name].code
            if here != there:
                raise InputError(
                    f"{origin}: the tax group '{company.tax_group}' crosses a border, as "
                    f"'{first}' is in {here} and '{company.name}' in {there}. A tax group lies "
                    "within one country: remove one company's tax_group, or change its country."
                )


def _check_facts(case: Case, rules: RuleSet, origin: str) -> None:
    given = {*case.facts, *(name for company in case.companies for name in company.facts)}
    if not given:
        return
    known = {*rules.extra_facts(), *OTHER_FACTS}
    for name in given - known:
        hint = f"{suggest(name, known)} A fact of your own must be in a rule file's 'facts'."
        raise InputError(f"{origin}: no rule asks for 'facts.{name}'. {hint}")
