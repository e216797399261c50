"""The yearly engine against a plain scalar ledger, and its invariants."""

import numpy as np
import pytest
import reference
from builders import country, schedule
from hypothesis import given
from hypothesis import strategies as st

import taxrules

lives = st.sampled_from([0, 1, 2, 5, "unlimited"])
rules = st.fixed_dictionaries(
    {
        "ratio": st.sampled_from([0, 0.1, 0.3, 1]),
        "de_minimis": st.sampled_from([0, 3, 20]),
        "de_minimis_kind": st.sampled_from(["cliff", "allowance"]),
        "interest_carryforward": lives,
        "capacity_carryforward": lives,
    }
)
plans = st.lists(st.tuples(st.integers(-50, 200), st.integers(0, 60)), min_size=1, max_size=12).map(
    lambda years: tuple(map(list, zip(*years, strict=True)))
)
every_option = st.builds(
    dict.__or__,
    rules,
    st.fixed_dictionaries(
        {
            "de_minimis_kind": st.sampled_from(["cliff", "allowance", "additive", "election"]),
            "net_interest_income": st.sampled_from(["absorbs_old_interest", "capacity", "ignored"]),
            "capacity_basis": st.sampled_from(["ratio", "limit"]),
            "capacity_arises": st.sampled_from(["always", "when_limited"]),
            "capacity_adds_to": st.sampled_from(["ratio", "limit"]),
            "capacity_for_old_interest": st.booleans(),
            "de_minimis_for_old_interest": st.booleans(),
            "exemptions_cover_old_interest": st.booleans(),
        }
    ),
)


def assert_rows(got, expected):
    for name in expected[0]:
        assert got[name] == pytest.approx([row[name] for row in expected], abs=1e-9), name


@given(rules, plans)
def test_equals_the_scalar_ledger(rule, plan):
    got = schedule(country(earnings_stripping=rule), ebitda=plan[0], interest_expense=plan[1])
    assert_rows(got, reference.ledger(rule, *plan))


@given(rules, plans, st.lists(lives, min_size=12, max_size=12))
def test_each_amount_keeps_the_life_it_arose_with(rule, plan, by_origin):
    entries = [
        {**rule, "from": 2020 + n, "interest_carryforward": x} for n, x in enumerate(by_origin)
    ]
    got = schedule(country(earnings_stripping=entries), ebitda=plan[0], interest_expense=plan[1])
    assert_rows(got, reference.ledger(rule, *plan, by_origin))


@given(every_option, plans, st.integers(0, 25))
def test_interest_is_conserved_and_no_balance_is_negative(rule, plan, income):
    got = schedule(
        country(earnings_stripping=rule),
        ebitda=plan[0],
        interest_expense=plan[1],
        interest_income=income,
    )
    # Interest is denied for good without a carryforward, and in a year of election.
    entered = (
        np.diff([0, *got["interest_carryforward"]]) + got["reactivated"] + got["interest_expired"]
    )
    denied = got["disallowed"] - entered
    if rule["interest_carryforward"] and rule["de_minimis_kind"] != "election":
        assert denied == pytest.approx(0, abs=1e-9)
    assert min(denied) >= -1e-9
    kept = sum(got["deductible"]) + got["interest_carryforward"][-1] + sum(got["interest_expired"])
    assert kept + sum(denied) == pytest.approx(sum(plan[1]) - income * len(plan[1]), abs=1e-9)
    for name in ("interest_carryforward", "capacity_carryforward", "disallowed", "reactivated"):
        assert min(got[name]) >= 0


@given(every_option, plans, st.sampled_from([2.0**-10, 1024.0, 2.0**30]))
def test_scaling_amounts_and_thresholds_scales_the_result(rule, plan, scale):
    def deductions(k):
        law = country(earnings_stripping=rule | {"de_minimis": rule["de_minimis"] * k})
        ebitda, interest = ([k * x for x in column] for column in plan)
        return schedule(law, ebitda=ebitda, interest_expense=interest)["deductible"]

    assert np.divide(deductions(scale), scale) == pytest.approx(deductions(1), abs=1e-9)


@given(plans, st.sampled_from([0, 1, 3]), st.sampled_from([0.5, 1]), st.sampled_from([0, 10]))
def test_losses_equal_the_scalar_ledger(plan, years, share, floor):
    law = country(losses={"carryforward": years, "share": share, "floor": floor})
    got = schedule(law, ebitda=plan[0], ebit=plan[0], interest_expense=plan[1])
    levered = reference.taxable(np.subtract(*plan), years, share, floor)
    unlevered = reference.taxable(plan[0], years, share, floor)
    assert got["taxable_income"] == pytest.approx(levered, abs=1e-9)
    assert got["tax_saving"] == pytest.approx(0.3 * np.subtract(unlevered, levered), abs=1e-9)


@given(
    st.lists(st.integers(-90, 60), min_size=12, max_size=12),
    st.lists(lives, min_size=1, max_size=5),
    st.sampled_from([0.5, 1]),
    st.sampled_from([0, 10]),
    st.booleans(),
)
def test_old_losses_still_expire_once_new_ones_last_for_ever(incomes, early, share, floor, higher):
    by_origin = [*early, *["unlimited"] * 12]
    keys = {"share": share, "floor": floor} | ({"floor_kind": "higher_of"} if higher else {})
    entries = [{**keys, "from": 2020 + n, "carryforward": x} for n, x in enumerate(by_origin[:6])]
    # Firms that start in different years are run together.
    starts = {"Old": 0, "Young": 3, "New": 7}
    plan = [
        {"entity": name, "year": 2020 + n, "ebitda": income, "ebit": income, "interest_expense": 0}
        for name, start in starts.items()
        for n, income in list(enumerate(incomes))[start:]
    ]
    columns = {key: [row[key] for row in plan] for key in plan[0]}
    rows = taxrules.deduct(columns, "XA", rules=country(losses=entries)).rows
    for name, start in starts.items():
        expected = reference.taxable(incomes[start:], by_origin[start:], share, floor, higher)
        got = [row["taxable_income"] for row in rows if row["entity"] == name]
        assert got == pytest.approx(expected, abs=1e-9), name


def test_no_bundled_amount_expires_after_its_pool_stops_tracking_years():
    stop = 0
    for law in taxrules.load_rules().select("all"):
        for owner in ("losses", *law.limit_names):
            entries = filter(None, (version.entry for version in law.timelines[owner].versions))
            for pool in {pool for entry in entries for pool in entry.lives()}:
                expiry = law.expiry(owner, pool)
                ends = [end for end in map(expiry.last_year, range(1990, 2060)) if end < np.inf]
                assert max(ends, default=0) < max(expiry.none_from, 1), (law.code, pool)
                stop += 0 < expiry.none_from < np.inf
    assert stop


@pytest.mark.parametrize(
    ("expense", "income", "unit", "deductible"),
    [
        (2_999_999.99, 0, 1, 2_999_999.99),
        (3_000_000, 0, 1, 0),
        (3, 0, 1e6, 0),
        (2.99999999, 0, 1e6, 2.99999999),
        (4.1, 1.1, 1e6, 0),  # in floating point the difference is just under 3
    ],
)
def test_the_german_cliff_to_the_cent(expense, income, unit, deductible):
    columns = {"ebitda": 0, "interest_expense": expense, "interest_income": income}
    assert schedule(None, 2022, code="DE", unit=unit, **columns)["deductible"] == [deductible]


THIN = {
    "interest_expense": 10,
    "debt": 200,
    "related_interest": 4,
    "related_debt": 80,
    "equity": 40,
}


@pytest.mark.parametrize(
    ("keys", "facts", "denied"),
    [
        ({}, {}, 4 * 80 / 200),
        ({"excess": "related_first"}, {}, 4),
        ({"excess": "conversion"}, {}, 4 * (80 / 4) / 80),
        ({"debt_measure": "related"}, {}, 0),
        ({"debt_measure": 0.8, "equity_measure": 0.5}, {}, 4 * (1 - 3 * 20 / 160)),
        ({"equity_measure": "lender"}, {"participation": 0.5}, 4 * (1 - 60 / 200)),
        ({"lender_scope": "all"}, {}, 10 * 80 / 200),
        ({"lender_scope": "non_eu"}, {"lender_in_eu": True}, 0),
        ({"lender_scope": "non_eu"}, {"lender_in_eu": False}, 1.6),
        ({"participation": 0.25}, {"participation": 0.24}, 0),
        ({"participation": 0.25}, {"participation": 0.25}, 1.6),
        ({"debt_threshold": 80}, {}, 0),
        ({"debt_threshold": 79}, {}, 1.6),
        ({}, {"equity": -5}, 4),
    ],
)
def test_thin_cap(keys, facts, denied):
    law = country(thin_cap={"debt_to_equity": 3, **keys})
    assert schedule(law, ebitda=1, **THIN | facts)["disallowed"] == pytest.approx([denied])


def test_each_limit_sees_what_the_last_left():
    tables = {"earnings_stripping": {"ratio": 0.3, "interest_carryforward": 5}}
    law = country(**tables, thin_cap={"debt_to_equity": 3})
    got = schedule(law, ebitda=20, **THIN)
    assert got["deductible"] + got["interest_carryforward"] == pytest.approx([6, 10 - 1.6 - 6])
    got = schedule(law | {"order": ["earnings_stripping"]}, ebitda=20, **THIN)
    assert got["interest_carryforward"] == pytest.approx([4])


def test_two_limits_of_one_kind_keep_their_own_balances():
    related = {"name": "related", "debt_scope": "related", "ratio": 0.1, "interest_carryforward": 1}
    law = country(earnings_stripping=[{"from": 2014, **related}, {"from": 2014, "ratio": 0.3}])
    got = schedule(law, ebitda=20, **THIN)
    assert got["deductible"] + got["interest_carryforward"] == pytest.approx([6, 2])


def test_old_interest_released_by_one_limit_faces_the_next():
    related = {"name": "related", "debt_scope": "related", "ratio": 0.2, "interest_carryforward": 1}
    law = country(earnings_stripping=[{"from": 2014, **related}, {"from": 2014, "ratio": 0.3}])
    got = schedule(law, ebitda=100, interest_expense=[40, 30], related_interest=[40, 0])
    assert got["deductible"] == pytest.approx([20, 30])


def test_additive_de_minimis():
    law = country(earnings_stripping={"ratio": 0.3, "de_minimis": 1, "de_minimis_kind": "additive"})
    assert schedule(law, ebitda=10, interest_expense=9)["deductible"] == pytest.approx([4])


def test_a_repeal_ends_the_carryforward():
    entries = [
        {"from": 2014, "ratio": 0.3, "interest_carryforward": 9},
        {"from": 2021, "repealed": True},
    ]
    got = schedule(country(earnings_stripping=entries), ebitda=100, interest_expense=[50, 50])
    assert (got["deductible"], got["interest_expired"]) == ([30, 50], [20, 0])


def test_a_skipped_test_names_its_missing_columns():
    law = country(thin_cap={"debt_to_equity": 3})
    got = schedule(law, ebitda=1, interest_expense=10, related_interest=4, debt=200)
    assert got["deductible"] == [10]
    assert "the debt-to-equity test (add equity) was skipped" in got["notes"]


def test_opening_balances_expire_by_their_year_of_origin():
    law = country(earnings_stripping={"ratio": 0.3, "interest_carryforward": 3})
    opening = {"opening.interest": {2016: 100, 2017: 8, 2019: 6}}
    got = schedule(law, ebitda=100, interest_expense=[25, 20], overrides=opening)
    assert (got["reactivated"], got["interest_expired"]) == ([5, 6], [3, 0])
    assert "opening interest from 2016 cannot be carried into 2020" in got["notes"]


def test_the_callers_arrays_are_untouched():
    plan = {
        "year": np.arange(2024, 2028),
        "ebitda": np.full(4, 1e8),
        "interest_expense": np.full(4, 4e7),
    }
    first = taxrules.deduct(plan, "DE").rows
    reformed = taxrules.deduct(plan, "DE", reform="reform").rows
    assert [row["deductible"] for row in reformed] == [3e7, 3e7, 3e7, 2e7]
    assert [row["deductible_baseline"] for row in reformed] == [3e7] * 4
    assert taxrules.deduct(plan, "DE").rows == first
    assert (plan["ebitda"] == 1e8).all() and (plan["interest_expense"] == 4e7).all()


def test_interest_of_exactly_the_allowance_uses_no_old_capacity():
    got = schedule(None, 2024, code="PT", unit=1e6, ebitda=[10, 1, 0], interest_expense=[1, 1, 5])
    assert got["deductible"][-1] == pytest.approx(2)


def test_a_pool_that_opening_balances_cannot_fill_is_noted():
    opening = {"opening.interest.2024": 2}
    got = schedule(None, 2025, code="FI", ebitda=0, interest_expense=1, overrides=opening)
    assert "no third party interest is brought forward" in got["notes"]
