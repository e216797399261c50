"""What working papers and valuations ask of the engine: detail, saved balances, groups on paths."""

import numpy as np
import pytest
from builders import EU15, FURTHER

import taxrules
from taxrules.engine.grouping import Grouping
from taxrules.engine.opening import balances, opening_state
from taxrules.engine.paths import GroupState, step_group
from taxrules.engine.pools import State
from taxrules.engine.yearly import Engine

LAW = taxrules.load_rules()
ROWS = 24


def engine_of(code, **options):
    return Engine(LAW[code], lambda amount: amount / 1e6, **options)


def random_facts(year):
    random = np.random.default_rng(year)
    ebitda, interest = random.uniform(-40, 150, ROWS), random.choice([1.0, 10, 70], ROWS)
    return {
        "ebitda": ebitda,
        "ebit": ebitda - 30,
        "interest_expense": interest,
        "interest_income": random.choice([0.0, 0, 20], ROWS),
        "related_interest": interest / 2,
        "related_debt": 10 * interest,
        "debt": 20 * interest,
        "equity": 100.0,
        "acquisition_interest": interest / 3,
        "group_net_interest": 40.0,
        "group_ebitda": 400.0,
    }


@pytest.mark.parametrize(
    "grouping", [None, Grouping(np.arange(ROWS) // 3)], ids=["alone", "groups"]
)
@pytest.mark.parametrize("code", EU15 + FURTHER)
def test_saved_balances_roll_forward_and_continue_a_run_exactly(code, grouping):
    plain, detailed = engine_of(code), engine_of(code, detail=True)
    long, saved = State(), {}
    for year in range(max(2016, LAW[code].first_year), 2027):
        whole = plain.step(year, random_facts(year), long, grouping)
        opening, notes = opening_state(detailed, year, saved)
        joined = detailed.step(year, random_facts(year), opening, grouping)
        assert not [note for note in notes if "counts for nothing" in note]
        for name in ("deductible", "tax", "tax_unlimited", "tax_saving", "interest_expired"):
            assert np.allclose(getattr(joined, name), getattr(whole, name), atol=1e-8), (year, name)
        before, saved, long = saved, balances(detailed, year, joined.state), whole.state
        change = sum(
            moves["added"] - moves["used"] - moves["expired"]
            for moves in joined.detail.movements.values()
        )
        held = [sum(sum(by_year.values()) for by_year in b.values()) for b in (before, saved)]
        assert np.allclose(held[0] + change, held[1], atol=1e-8), year
        assert np.allclose(sum(joined.detail.denials.values()), joined.disallowed)


def test_detail_gives_the_limit_and_what_bound():
    engine = engine_of("DK", detail=True)
    facts = {"ebitda": np.array([500.0, 50]), "ebit": np.array([400.0, 40])}
    facts |= {"interest_expense": 220.0, "tax_assets": 3000.0}
    outcome = engine.step(2025, facts, State())
    detail = outcome.detail
    assert (list(detail.tax_ebitda), list(detail.limit)) == ([500, 50], [150, 22.3134])
    assert detail.denials["asset_cap"] == pytest.approx(220 - 174)
    assert detail.denials["earnings_stripping"] == pytest.approx([24, 174 - 22.3134])
    assert outcome.tax[0] == pytest.approx(0.22 * 250)
    assert outcome.tax_unlimited[0] == pytest.approx(0.22 * 180)
    assert engine.country.expiry("earnings_stripping", "capacity").last_year(2025) == 2030


@pytest.mark.parametrize("losses", ["law", "refund", "lost"])
@pytest.mark.parametrize("code", ["DE", "GB", "IT", "BE", "SE", "ES", "NO", "PL", "CA", "JP"])
def test_a_group_on_forking_paths_equals_each_path_on_its_own(code, losses):
    def members(year, ebitda):
        common = {"whole_group": 1.0, "change_of_control": float(year == 2026)}
        holding = {"ebitda": 0.0, "ebit": 0.0, "interest_expense": 45.0, "member_since": 0.0}
        target = {"ebitda": ebitda, "ebit": ebitda - 60, "interest_expense": 5.0}
        return [
            common | holding | {"shareholder_interest": 25.0},
            common | target | {"shareholder_interest": 0.0, "member_since": 2026.0},
        ]

    engine = engine_of(code, losses=losses)
    old, _ = opening_state(engine, 2026, {"interest": {2025: 9.0}, "capacity": {2024: 4.0}})
    state, paths = GroupState.of([State(), old]), np.array([[100.0]])
    for year in range(2026, 2030):
        paths = np.column_stack([paths.repeat(2, 0), np.outer(paths[:, -1], [1.6, 0.6]).ravel()])
        state = state.map(lambda values: values.repeat(2))
        holding, target = members(year, paths[:, -1])
        del holding["member_since"], holding["whole_group"]  # the target's facts imply them
        outcome, state = step_group(engine, year, [holding, target], state)
    for number in (0, 5, 15):
        own = State.joined([([1], old)], 2)
        for year, ebitda in enumerate(paths[number, 1:], 2026):
            holding, target = members(year, ebitda)
            facts = {name: np.array([holding[name], target[name]]) for name in holding}
            alone = engine.step(year, facts, own, Grouping(np.array([0, 0])))
            own = alone.state
        for name in ("deductible", "tax", "tax_saving"):
            assert getattr(outcome, name)[:, number] == pytest.approx(getattr(alone, name))
