"""`place` against the worked check, and against brute force on plain formulas."""

import numpy as np
import pytest
from builders import annuity, case, country
from pytest import approx

import taxrules


def group(ebitda, debt=1000, rate=0.06, most=None, **changes):
    companies = [
        {"name": f"C{n}", "country": f"X{'ABC'[n]}", "earnings": {"forecast": own}}
        | ({"max_debt": most[n]} if most else {})
        for n, own in enumerate(ebitda)
    ]
    loan = {"borrower": "C0", "amount": debt, "rate": rate}
    keys = {"earnings": None, "debt": None, "company": companies, "loan": [loan]}
    return case(**keys | {"years": 1, "market": {"risk_free": 0}} | changes)


def laws(taxes, ratios, cliffs=(0, 0, 0)):
    return [
        country(
            {"corporate": tax},
            earnings_stripping={"ratio": ratio, "interest_carryforward": 0}
            | ({"de_minimis": cliff * 1e6, "de_minimis_kind": "cliff"} if cliff else {}),
        )
        | {"code": f"X{letter}"}
        for letter, tax, ratio, cliff in zip("ABC", taxes, ratios, cliffs, strict=True)
    ]


CHECK = laws((0.3, 0.25, 0.2), (0.3, 0.2, 0.3))


def column(result, name):
    return result.table.values(name)


@pytest.mark.parametrize(("later", "warns"), [(1000, False), (1500, True)])
def test_debt_that_outgrows_a_max_debt_is_a_warning(later, warns):
    loan = {"borrower": "C0", "schedule": [1000, later], "rate": 0.06}
    keys = group([100] * 3, most=[100, 2000, 2000], years=2, loan=[loan])
    warnings = taxrules.place(keys, rules=CHECK).warnings
    assert any("takes C0 above it" in warning for warning in warnings) == warns


def test_debt_fills_each_limit_in_the_order_of_the_tax_rates():
    result = taxrules.place(group([100] * 3), rules=CHECK)
    assert column(result, "debt") == approx([500, 1000 / 3, 500 / 3])
    assert column(result, "debt_before") == [1000, 0, 0]
    assert result.tables["placements"].values("shield") == approx([9, 15, 16])
    assert column(result, "shield") == approx([9, 5, 2])
    assert column(result, "next_euro") == approx([0, 0, 0.012], abs=1e-6)
    assert column(result, "next_euro_before") == approx([0, 0.015, 0.012], abs=1e-9)
    assert any("does not judge transfer pricing" in note for note in result.notes)


def test_max_debt_binds_the_best_and_the_pro_rata_placement():
    result = taxrules.place(group([100] * 3, most=[100.7, 399.3, 500]), rules=CHECK)
    assert column(result, "debt") == approx([100.7, 399.3, 500])
    assert column(result, "debt_pro_rata") == approx([100.7, 399.3, 500])


@pytest.mark.parametrize("seed", range(12))
def test_it_equals_brute_force_across_cliffs(seed):
    random = np.random.default_rng(seed)
    taxes, ratios = random.uniform(0.1, 0.35, 3), random.uniform(0.1, 0.3, 3)
    cliffs, ebitda = random.uniform(1, 4, 3), random.uniform(2, 12, (3, 2))
    debt, most, rates = random.uniform(60, 200), random.uniform(70, 150, 3), [0.05, 0.06]

    def saving(n, amounts):
        total = 0
        for rate, earned in zip(rates, ebitda[n], strict=True):
            interest = rate * amounts
            capped = np.minimum(interest, ratios[n] * earned)
            total = total + taxes[n] * np.where(interest < cliffs[n], interest, capped)
        return np.where((amounts >= -1e-9) & (amounts <= most[n] + 1e-9), total, -np.inf)

    def candidates(n):
        """The sum is linear between these, so all but one company stop at one of them."""
        ends = np.concatenate(
            [ratios[n] * ebitda[n] / rates, cliffs[n] * (1 - 1e-9) / np.array(rates)]
        )
        return np.concatenate([ends, [most[n]], np.linspace(0, debt, 41)])

    best = -np.inf
    for a, b, rest in ((0, 1, 2), (0, 2, 1), (1, 2, 0)):
        x, y = np.meshgrid(candidates(a), candidates(b))
        best = max(best, (saving(a, x) + saving(b, y) + saving(rest, debt - x - y)).max())
    keys = group(ebitda.tolist(), debt, rates, most.tolist(), years=2)
    result = taxrules.place(keys, rules=laws(taxes, ratios, cliffs))
    placed = np.array(column(result, "debt"))
    assert placed.sum() == approx(debt)
    assert sum(column(result, "shield")) == approx(best, rel=1e-6)
    assert sum(saving(n, placed[n]) for n in range(3)) == approx(best, rel=1e-6)


def test_under_uncertainty_no_nearby_placement_is_better():
    keys = group([100, 100], 700, years=3, tail="run-off", losses="law", credit={"model": "hazard"})
    keys |= {"earnings": {"volatility": 0.3}, "market": {"risk_free": 0.03}}
    keys["company"][0]["country"], keys["company"][1]["country"] = "DE", "NL"
    keys["simulation"] = {"paths": 1024}
    result = taxrules.place(keys)

    def shield(first):
        loans = [
            {"borrower": b, "amount": a, "rate": 0.06}
            for b, a in (("C0", first), ("C1", 700 - first))
        ]
        return taxrules.compare(keys | {"loan": loans}).rows[0]["shield"]

    best = result.rows[0]["debt"]
    assert shield(best) == approx(sum(column(result, "shield")), rel=1e-3)
    assert shield(best) > max(shield(best - 40), shield(best + 40))


@pytest.mark.parametrize("seed", range(4))
def test_the_next_euro_of_rebalanced_debt_has_its_closed_form(seed):
    taxes = (0.3, 0.25, 0.2)
    free = [country({"corporate": tax}) | {"code": f"X{'ABC'[n]}"} for n, tax in enumerate(taxes)]
    loan = {"borrower": "C0", "ebitda_multiple": 1.5, "rate": 0.06}
    keys = {"earnings": {"volatility": 0.4}, "simulation": {"seed": seed}, "loan": [loan]}
    result = taxrules.place(
        group([100] * 3, years=15, market={"risk_free": 0.03}, **keys), rules=free
    )
    expected = [tax * 0.06 * annuity(0.03, 15) for tax in taxes]
    assert column(result, "next_euro_before") == approx(expected, abs=5e-4)


def test_members_with_their_own_limits_share_the_groups_debt():
    rule = {"ratio": 0.3, "interest_carryforward": 0}
    rules = country(earnings_stripping=rule, tax_group={"profits": "pooled"})
    keys = group([100, 50], 600, most=[1000, 150])
    keys["company"] = [own | {"country": "XA", "tax_group": "G"} for own in keys["company"]]
    assert sum(column(taxrules.place(keys, rules=rules), "shield")) == approx(0.3 * 36)


def test_other_loans_stay_and_use_up_room():
    keys = group([100] * 3)
    keys["loan"].append({"borrower": "C0", "lender": "shareholder", "amount": 100, "rate": 0.12})
    assert column(taxrules.place(keys, rules=CHECK), "debt") == approx([300, 1000 / 3, 1100 / 3])


def test_moving_acquisition_debt_to_the_target_does_not_escape_spains_cap():
    settings = {"tail": "none", "earnings.volatility": 0, "loan.Term loan.amount": 700}
    assert (
        taxrules.place("lbo", "ES", overrides=settings).tables["placements"].values("shield")
        == [0] * 3
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (case(), "at least two"),
        (group([100] * 3, most=[1, 2, 3]), "max_debt adds up to 6"),
        (group([100] * 3, debt=0), "nothing to place"),
    ],
)
def test_what_cannot_be_placed_is_refused(keys, message):
    with pytest.raises(taxrules.InputError, match=message):
        taxrules.place(keys, rules=CHECK)


@pytest.mark.parametrize("suffix", ["svg", "html", "xlsx", "json"])
def test_the_result_is_saved_in_each_format(tmp_path, suffix):
    path = taxrules.place(group([100] * 3), rules=CHECK).save(tmp_path / f"place.{suffix}")
    assert path.stat().st_size > 1000
