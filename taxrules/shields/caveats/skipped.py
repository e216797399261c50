"""The legal tests that a valuation could not run, and the keys that they lack."""

from collections.abc import Iterator

from taxrules.shields.keys.case import Case
from taxrules.shields.keys.deal_sections import Company
from taxrules.shields.model.facts import company_facts, key_of
from taxrules.shields.model.valuing import Valuation

# What a whole group's facts are made of.
_SOURCES = {"group_equity": ("equity",), "group_equity_ratio": ("book_equity", "assets")}


def skipped_tests(valuation: Valuation) -> dict[str, str]:
    regime, case = valuation.problem.regime, valuation.case
    skipped = {}
    for taxpayer in regime.taxpayers:
        whose = f" of {taxpayer.unit.name}" if len(regime.taxpayers) > 1 else ""
        for test, facts in taxpayer.engine.skipped.items():
            keys = (key for fact in facts for key in _keys(case, taxpayer.members, fact))
            skipped[test + whose] = ", ".join(dict.fromkeys(keys))
    for test, facts in regime.owners.engine.skipped.items():
        skipped[f"parent's {test}"] = ", ".join(dict.fromkeys(key_of(f, True) for f in facts))
    return skipped


def _keys(case: Case, members: tuple[Company, ...], fact: str) -> Iterator[str]:
    if case.group.whole and fact in _SOURCES:
        for source in _SOURCES[fact]:
            yield from _keys(case, case.companies, source)
    elif key_of(fact).startswith(("group.", "parent.")):
        yield key_of(fact)
    else:
        for member in members:
            if fact not in company_facts(case, member, 1)[0]:
                yield f"company.{member.name}.{key_of(fact)}" if case.company else key_of(fact)
