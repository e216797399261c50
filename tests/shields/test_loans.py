"""[[loan]] tables: balances, fees, PIK, the sweep, lenders and default."""

import pickle

import pytest
from builders import annuity, case, country
from deals import HAZARD, check_country, plain_buyout
from pytest import approx

import taxrules

FLAT = country({"corporate": 0.25})
CERTAIN = {"ebitda": 100, "capex_share": 0}
BANK = {"name": "Bank", "amount": 400, "rate": 0.06, "repayment": 50, "fee": 0.03, "maturity": 4}
PIK = {"name": "PIK", "amount": 200, "rate": 0.1, "pik": 1}


def deal(*loans, **changes):
    return case(**{"debt": None, "loan": list(loans), "earnings": CERTAIN} | changes)


def value(keys, rules=FLAT, **options):
    return taxrules.value(keys, "XA", rules=rules, **options)


def by_year(result, name, loan=None):
    rows = result.tables["loans" if loan else "profile"].rows
    return [row[name] for row in rows if row.get("loan") == loan]


def test_interest_is_on_the_opening_balance_with_pik_and_the_fee():
    result = value(deal(BANK, PIK, years=5))
    interest = [47, 46, 45.2, 15 + 3 + 26.62, 29.282]
    assert by_year(result, "interest") == approx(interest)
    assert by_year(result, "repayment", "Bank") == approx([50, 50, 50, 250])
    assert by_year(result, "closing_balance", "PIK")[:2] == approx([220, 242])
    shield = sum(0.25 * paid / 1.04**year for year, paid in enumerate(interest, 1))
    assert result.rows[0]["shield"] == approx(shield)
    assert result.rows[0]["effective_tax_rate"] == approx(0.25)


def test_a_horizon_before_maturity_warns_and_a_run_off_takes_the_rest_of_the_fee():
    cut, run_off = (value(deal(BANK, years=2, tail=tail)) for tail in ("none", "run-off"))
    assert any("before maturity" in warning for warning in cut.warnings)
    assert run_off.rows[0]["shield"] - cut.rows[0]["shield"] == approx(0.25 * 6 / 1.04**3)


@pytest.mark.parametrize("losses", ["law", "refund"])
def test_a_sweep_uses_the_tax_that_is_paid_under_the_limit(losses):
    loan = {"name": "A", "amount": 600, "rate": 0.1, "repayment": 5, "sweep": 0.5}
    earnings = {"ebitda": 120, "capex_share": 0.1}
    result = value(deal(loan, years=2, earnings=earnings, losses=losses), check_country(0))
    swept = 0.5 * (120 - 12 - 0.25 * (120 - 36) - 60 - 5)
    assert by_year(result, "balance", "A") == approx([600, 595 - swept])
    unlimited = 0.25 * (60 / 1.04 + 0.1 * (595 - swept) / 1.04**2)
    assert result.rows[0]["shield_unlimited"] == approx(unlimited)


def test_sweeps_take_their_turns_and_pik_interest_needs_no_cash():
    first = {"name": "A", "amount": 30, "rate": 0, "sweep": 1}
    second = {"name": "B", "amount": 100, "rate": 0, "sweep": 1}
    result = value(deal(first, second, PIK, years=2))
    spare = 100 - 0.25 * (100 - 20)
    assert by_year(result, "sweep", "A") == approx([30])
    assert by_year(result, "sweep", "B") == approx([spare - 30, 100 - (spare - 30)])


@pytest.mark.parametrize("drawn", [100, 300])
def test_a_refinancing_takes_no_cash_from_the_sweep_and_adds_none(drawn):
    old, new = {"amount": 100, "rate": 0, "maturity": 1}, {"schedule": [0, drawn], "rate": 0}
    swept = {"name": "A", "amount": 500, "rate": 0, "sweep": 1}
    assert by_year(value(deal(old, new, swept, years=2)), "balance", "A") == approx([500, 425])


@pytest.mark.parametrize(("rate", "warns"), [(0.05, False), (0.12, True)])
def test_a_dear_related_loan_beside_a_safe_one_is_a_warning(rate, warns):
    loans = {"amount": 30, "rate": 0.04}, {"amount": 300, "rate": rate, "lender": "shareholder"}
    warnings = value(deal(*loans, years=5)).warnings
    assert any("related loans pay far more" in warning for warning in warnings) == warns


def test_a_sweep_follows_each_path_of_a_tree():
    loan = {"amount": 500, "rate": 0.1, "sweep": 1}
    earnings = {"ebitda": 100, "up": 1.5, "down": 0.5, "probability": 0.5}
    row = value(deal(loan, years=2, earnings=earnings)).rows[0]
    balances = [500 - 0.75 * (150 - 50), 500]  # the low path has no cash to spare
    assert row["shield"] == approx(12.5 / 1.04 + 0.025 * sum(balances) / 2 / 1.04**2)


@pytest.mark.parametrize("perspective", ["company", "group", "investor"])
def test_debt_is_the_short_form_of_two_loans(perspective):
    short = plain_buyout(perspective=perspective, credit=HAZARD, simulation={"paths": 64})
    schedule = short["debt"]["schedule"]
    loans = [
        {"schedule": [share * amount for amount in schedule], "rate": 0.07, "lender": lender}
        for share, lender in ((0.7, "outside"), (0.3, "parent"))
    ]
    firm = {key: short.pop(key) for key in ("earnings", "equity")}
    long = short | {"debt": None, "loan": loans, "company": [{"name": "Firm", **firm}]}
    rows = [taxrules.compare(keys, countries="DE,FR,FI").rows for keys in (short | firm, long)]
    for one, other in zip(*rows, strict=True):
        assert one == approx(other)


def test_the_lender_decides_what_is_related_year_by_year():
    rules = country({"corporate": 0.25}, thin_cap={"debt_to_equity": 0, "debt_measure": "related"})
    owner = {"amount": 100, "rate": 0.1, "lender": "shareholder", "maturity": 1}
    keys = deal({"amount": 100, "rate": 0.05}, owner, years=2, equity={"amount": 50})
    result = value(keys, rules)
    assert by_year(result, "interest") == approx([15, 5])
    assert by_year(result, "deductible") == approx([5, 5])


def test_withholding_tax_and_barred_interest_lower_the_shield():
    loan = {"amount": 100, "rate": 0.05, "withholding": 0.1, "interest_barred": 0.2}
    row = value(deal(loan)).rows[0]
    assert row["shield_unlimited"] == approx(5 * (0.25 - 0.1) * annuity(0.04, 5))
    assert row["shield"] == approx(5 * (0.8 * 0.25 - 0.1) * annuity(0.04, 5))


@pytest.mark.parametrize("model", ["hazard", "trigger"])
def test_default_brings_the_outside_loans_together_to_par(model):
    loans = (BANK | {"sweep": 0.5}, {"amount": 200, "rate": 0.09, "pik": 0.5, "maturity": 5})
    earnings = {"ebitda": 100, "up": 1.4, "probability": 0.45}
    row = value(deal(*loans, earnings=earnings, credit={"model": model})).rows[0]
    assert row["loan_value"] == approx(600)
    assert row["default_probability"] > 0.1


@pytest.mark.parametrize("tail", ["limited", "unlimited"])
def test_in_a_lasting_tail_each_loan_keeps_its_own_terms(tail):
    bullet = {"amount": 100, "rate": 0.04}
    dated = {"amount": 100, "rate": 0.04, "maturity": 9}
    amortising = {"amount": 80, "rate": 0.04, "repayment": 10}
    falling = sum(0.01 * (80 - 10 * year) / 1.04 ** (year + 1) for year in range(8))
    row = value(deal(bullet, dated, amortising, years=3, tail=tail)).rows[0]
    assert row["shield"] == approx(25 + annuity(0.04, 9) + falling)


@pytest.mark.parametrize(
    ("loan", "changes", "message"),
    [
        ({"repayment": 60}, {}, "repayment of 60 in year 2 is above the balance of 40"),
        ({"repayment": [100, 5]}, {}, "above the balance of 0"),
        ({"maturity": 2032}, {}, "counts years from the start"),
        ({"lender": "bank"}, {}, "unknown lender 'bank'"),
        ({"amount": None, "schedule": [9], "sweep": 1}, {}, "takes no repayment or sweep"),
        ({"amount": None, "schedule": [9, 9], "maturity": 1}, {}, "balance after the maturity"),
        ({"pik": 1}, {"tail": "limited"}, "Give it a maturity"),
        ({"sweep": 1}, {"tail": "unlimited"}, "cannot go on sweeping"),
        ({}, {"debt": {"amount": 1, "rate": 0.1}}, "in place of .debt."),
        ({}, {"loan": {"amount": 1, "rate": 0.1}}, "two brackets"),
        ({}, {"loan": []}, "at least one"),
        ({}, {"loan": [PIK, PIK]}, "named 'PIK'"),
    ],
)
def test_a_loan_that_cannot_be_is_refused(loan, changes, message):
    with pytest.raises(taxrules.InputError, match=message):
        value(deal({"amount": 100, "rate": 0.05} | loan, **changes))


def test_a_level_repayment_ends_with_the_loan():
    result = value(deal({"amount": 100, "rate": 0.1, "repayment": 50}))
    assert by_year(result, "interest") == approx([10, 5, 0, 0, 0])


@pytest.mark.parametrize("name", ["Term B.1", '"Term B.1"', "2"])
def test_set_and_vary_reach_a_loan_by_its_name(name):
    keys = deal({"name": "Term B", "amount": 50, "rate": 0.1}, PIK | {"name": "Term B.1", "pik": 0})
    rows = taxrules.sweep(
        keys,
        {f"loan.{name}.rate": [0, 0.05]},
        countries="XA",
        rules=FLAT,
        overrides={"loan.Term B.schedule": [10]},
    ).rows
    assert [row["shield"] / annuity(0.04, 5) for row in rows] == approx([0.25, 0.25 * 11])
    assert keys["loan"][0]["amount"] == 50


def test_setting_an_unknown_loan_names_the_nearest():
    with pytest.raises(taxrules.InputError, match="Did you mean 'Bank'"):
        value(deal(BANK), overrides={"loan.Bnak.rate": 0.1})


def test_optimize_scales_every_loan():
    loans = ({"amount": 100, "rate": 0.04}, {"amount": 100, "rate": 0.08})
    result = taxrules.optimize(deal(*loans, years=1), countries="XA", rules=check_country(0))
    assert result.rows[0]["debt_capacity"] == approx(30 / 0.06, rel=1e-5)
    assert any("Every loan scales alike" in note for note in result.notes)


def test_series_of_loans_and_companies_come_from_a_table(tmp_path):
    model = tmp_path / "model.csv"
    model.write_text(
        "year,Lyon ebitda,Bank rate,Bank repayment,Bank pik,Bank sweep\n"
        "2020,80,0.05,10,0.5,0\n2021,90,0.06,20,0,0.1\n"
    )
    keys = ("rate", "repayment", "pik", "sweep")
    loan = {"name": "Bank", "amount": 100} | dict.fromkeys(keys, str(model))
    company = {"name": "Lyon", "earnings": {"forecast": str(model)}}
    result = value(deal(loan, years=2, earnings=None, company=[company]))
    assert by_year(result, "forecast") == [80, 90]
    assert by_year(result, "interest") == approx([5, 0.06 * 92.5])
    assert by_year(result, "sweep", "Bank")[1] == approx(0.1 * (0.75 * (90 - 5.55) - 20))


@pytest.mark.parametrize(
    ("keys", "interest"),
    [
        ({"amount": 100, "rate": [0.1, 0.1, 0.1, 0.2]}, [10, 10, 10, 20, 20, 20]),
        ({"schedule": [100, 100, 50], "rate": 0.1}, [10, 10, 5, 5, 5, 5]),
        ({"amount": 100, "rate": 0.1, "repayment": [0, 0, 40, 0]}, [10, 10, 10, 6, 6, 6]),
        ({"amount": 100, "rate": 0.1, "pik": [0, 1, 0]}, [10, 10, 11, 11, 11, 11]),
    ],
)
def test_a_loan_is_level_only_after_its_longest_list(keys, interest):
    level = {"name": "Level", "amount": 10, "rate": 0.1}
    result = value(deal(level, {"name": "Changing", **keys}, years=6))
    assert by_year(result, "interest", "Changing") == approx(interest)


def test_a_changed_copy_of_a_case_has_its_own_loans_and_companies():
    first, other = (
        taxrules.Case(**deal(loan, earnings={"forecast": forecast}))
        for loan, forecast in ((BANK, [100]), (PIK, [50, 60, 70]))
    )
    assert (first.loans[0].name, first.listed_years) == ("Bank", 1)
    changed = first.model_copy(update={"loan": other.loan, "earnings": other.earnings})
    assert (changed.loans[0].name, changed.listed_years) == ("PIK", 3)
    assert changed.companies[0].earnings.forecast == (50, 60, 70)
    assert changed == other == pickle.loads(pickle.dumps(other))
