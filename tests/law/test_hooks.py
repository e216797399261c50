import pickle
import textwrap

import pytest
import reference
from builders import case, schedule, shield

import taxrules

FILE = """\
code = "XA"
name = "Example"
currency = "EUR"
rates = [{ from = 2014, corporate = 0.3 }]
earnings_stripping = [{ from = 2014, ratio = 0.3 }]
"""
BUDGET = """
class Budget(Limit):
    "Each year adds to a budget, which lasts one more year."

    facts = ("staff",)
    per_head: Amount

    def lives(self):
        return {"budget": 1}

    def apply(self, step):
        if facts := step.need("budget", "staff"):
            step.pool("budget").add(step.money(self.per_head) * facts[0] + 0.1 * step.ebitda)
            step.deny(step.interest - step.pool("budget").use(step.interest))

@hookimpl
def taxrules_limit_kinds():
    return {"budget": Budget}
"""
DENYING_FILE = FILE + "wild = [{ from = 2014 }]"
DENYING = """
class Wild(Limit):
    def apply(self, step):
        step.deny({})

@hookimpl
def taxrules_limit_kinds():
    return dict(wild=Wild)
"""


@pytest.fixture
def hooked(tmp_path):
    def write(code, rules=FILE):
        (tmp_path / "xa.toml").write_text(rules)
        header = "import numpy as np\nfrom taxrules import Amount, Limit, hookimpl\n"
        (tmp_path / "xa.py").write_text(header + textwrap.dedent(code))
        return tmp_path

    return write


@pytest.mark.parametrize(
    ("hook", "expected"),
    [
        ("taxrules_earnings_base(earnings): return earnings - 20", [9, 24]),
        ("taxrules_limit(step, limit): return np.minimum(limit, step.money(20e6))", [15, 20]),
        ("taxrules_exemption(step, exempt): return exempt | (step.ebitda < 60)", [36, 30]),
        ("taxrules_limit(limit): return None", [15, 30]),
    ],
)
def test_a_hook_works_in_schedules_and_valuations_of_its_country_alone(hooked, hook, expected):
    folder = hooked(f"@hookimpl\ndef {hook}")
    plan = {"unit": 1e6, "ebitda": [50, 100], "interest_expense": 36}
    assert schedule(folder, **plan)["deductible"] == pytest.approx(expected)
    row = shield(folder, case(years=2, earnings={"forecast": [50, 100]}))
    assert row["shield"] == pytest.approx(0.3 * reference.present_value(expected, 0.04))
    assert schedule(folder, code="NL", **plan)["deductible"] == pytest.approx([15, 30])


def test_a_new_kind_of_limit_has_keys_facts_and_state(hooked):
    rules = FILE.replace("earnings_stripping", "budget").replace("ratio = 0.3", "per_head = 2e6")
    folder = hooked(BUDGET, rules)
    got = schedule(folder, unit=1e6, ebitda=100, staff=10, interest_expense=[0, 5, 99])
    assert got["deductible"] == pytest.approx([0, 5, 60])

    expected = 0.0
    for chance, path in reference.binomial_paths(100, 1.3, 0.45, 2):
        first, second = (24 + 0.1 * ebitda for ebitda in path)
        deducted = [min(first, 36), min(second + max(first - 36, 0), 36)]
        expected += chance * 0.3 * reference.present_value(deducted, 0.04)
    assert shield(folder, case(years=2, facts={"staff": 12}))["shield"] == pytest.approx(expected)
    assert shield(folder, case())["skipped"] == "budget"
    with pytest.raises(taxrules.InputError, match="nearest valid key here is 'per_head'"):
        taxrules.load_rules(hooked(BUDGET, rules.replace("per_head", "per_haed")))


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("@hookimpl\ndef taxrules_limit(limit): return 1 / 0", "taxrules_limit of .*line 4: Zero"),
        ("@hookimpl\ndef taxrules_limit(limit): return limit * np.nan", "taxrules_limit .*NaN"),
        ("@hookimpl\ndef taxrules_limit(limit): return np.ones(7)", "shape"),
        ("@hookimpl\ndef taxrules_limit(step): step.ebitda[:] = 0", "read-only"),
        ("@hookimpl\ndef taxrules_exemption(step): return step.ebitda", "true or false"),
        ("@hookimpl\ndef taxrules_limt(limit): pass", "Did you mean 'taxrules_limit'"),
        ("@hookimpl\ndef taxrules_limit(cap): pass", "cap"),
        ("@hookimpl\ndef taxrules_limit(limit=0): return limit", "default"),
        ("def taxrules_limit(limit): pass", "hookimpl above"),
        ("@hookimpl\ndef limit(limit): pass", "no hook 'limit'"),
        ("@hookimpl\ndef taxrules_limit(limit): return 1 if limit > 1 else 0", "numpy.where"),
        ("x = 1", "defines no hook"),
        ("def (", "SyntaxError"),
    ],
)
def test_a_failing_hook_is_named(hooked, code, message):
    with pytest.raises(taxrules.HookError, match=message) as error:
        shield(hooked(code), case())
    assert "xa.py" in str(error.value)


@pytest.mark.parametrize("amount", ["2 * step.interest", "-1", "np.nan"])
def test_a_limit_cannot_deny_nonsense(hooked, amount):
    with pytest.raises(taxrules.HookError, match="The limit 'wild'"):
        schedule(hooked(DENYING.format(amount), DENYING_FILE), ebitda=9, interest_expense=1)


def test_a_plugins_folder_named_like_ours_is_checked_too(hooked, tmp_path, monkeypatch):
    hooked(DENYING.format("np.nan"), DENYING_FILE)
    (folder := tmp_path / "countries").mkdir()
    for name in ("xa.toml", "xa.py"):
        (tmp_path / name).rename(folder / name)
    monkeypatch.setattr("taxrules.law.loading.plugin_folders", lambda *_: [folder])
    with pytest.raises(taxrules.HookError, match="The limit 'wild'"):
        schedule(taxrules.load_rules(), ebitda=9, interest_expense=1)


def test_no_hooks_refuses_without_running_the_module(cli, hooked, tmp_path):
    folder = hooked(f"open({str(tmp_path / 'ran')!r}, 'w')")
    options = ("--rules", folder, "--no-hooks")
    run = cli("compare", "buyout", *options)
    assert run.status == 2 and "xa.py" in run.err
    assert cli("deduct", "plan", "-c", "DK", *options).status == 0  # a bundled module is no user's
    assert cli("check", folder, "--no-hooks").status == 1
    assert not (tmp_path / "ran").exists()


def test_a_copied_file_cannot_lose_its_module_in_silence(cli, tmp_path):
    cli("new", "DE", "--like", "DE", "--into", tmp_path)
    (tmp_path / "de.py").unlink()
    with pytest.raises(taxrules.InputError, match=r"shareholder_interest_veto.*de\.py"):
        taxrules.load_rules(tmp_path)


def test_a_hook_gets_a_fact_that_its_rule_file_lists(hooked):
    code = "@hookimpl\ndef taxrules_exemption(step): return step.need('size', 'staff')[0] < 50"
    plan = {"ebitda": 10, "interest_expense": 9, "staff": [20, 80]}
    got = schedule(hooked(code, 'facts = ["staff"]\n' + FILE), **plan)
    assert got["deductible"] == [9, 3]
    assert "xa.py also applies" in got["notes"]
    with pytest.raises(taxrules.HookError, match="rule file's 'facts'"):
        schedule(hooked(code), **plan)


def test_a_hook_module_with_a_stray_name_is_refused(cli, hooked):
    folder = hooked("@hookimpl\ndef taxrules_limit(limit): return 2 * limit")
    (folder / "xa.py").rename(folder / "hooks.py")
    for run in (cli("countries", "--rules", folder), cli("check", folder)):
        assert run.status == 2 and "hooks.py defines hooks" in run.err


def test_a_country_with_hooks_can_be_pickled():
    france = taxrules.load_rules(reform={"code": "FR", "rates": [{"from": 2030, "corporate": 0.1}]})
    assert pickle.loads(pickle.dumps(france["FR"])).law(2030).rates.corporate == 0.1


WILD = """
class Wild(taxrules.EarningsStripping):
    def settle(self, step, terms):
        {}
        super().settle(step, terms)

@hookimpl
def taxrules_limit_kinds():
    return {{"earnings_stripping": Wild}}
"""
CARRIES = FILE.replace("ratio = 0.3", "ratio = 0.3, interest_carryforward = 5")
PLAN = {"ebitda": 100, "interest_expense": [50, 10], "interest_income": 1, "turnover": 5}


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("step.interest *= 0.5", "read-only"),
        ("step.interest = 0", "step.interest cannot be set"),
        ("step.disallowed += 1", "cannot be set"),
        ("del step.year", "cannot be set"),
        ("step.ebitda[0] = 1", "read-only"),
        ("step.fact('turnover')[0] = 1", "read-only"),
        ("terms.interest *= 0.5", "read-only"),
        (
            "step.pool('interest').add(step.ebitda); step.pool('interest').balance[0] = 0",
            "read-only",
        ),
        ("step.pool('interest').balance = 5", "balance"),
        ("step.pool('interest').add(step.ebitda); step.reactivate(1)[0] = 9", "read-only"),
        ("step.deny(step.need('test', 'turnover'))", "one number, or an array"),
    ],
)
def test_a_limit_cannot_write_into_the_year(hooked, statement, message):
    with pytest.raises(taxrules.HookError, match=f"xa.py.* at line 6: .*{message}"):
        schedule(hooked("import taxrules" + WILD.format(statement), CARRIES), **PLAN)


@pytest.mark.parametrize(
    ("statement", "deductible"),
    [
        ("terms.by_ratio *= 0.5", [15, 15]),
        ("terms.by_ratio = 40", [40, 18]),
        ("own = 0.01 * step.ebitda; step.deny(own); own *= 9", [29, 27]),
    ],
)
def test_a_limit_may_change_its_terms_and_its_own_arrays(hooked, statement, deductible):
    got = schedule(hooked("import taxrules" + WILD.format(statement), CARRIES), **PLAN)
    assert got["deductible"] == pytest.approx(deductible)
    assert got["disallowed"][0] == pytest.approx(49 - deductible[0])


@pytest.mark.parametrize(
    "answer", ["limit, True", "(limit,)", "{'limit': limit}", "'30'", "[limit, 1]"]
)
def test_an_odd_answer_is_named(hooked, answer):
    with pytest.raises(taxrules.HookError, match=r"must return numbers.* it returned a"):
        schedule(hooked(f"@hookimpl\ndef taxrules_limit(limit): return {answer}"), **PLAN)


def test_a_limit_cannot_put_nan_into_a_pool(hooked):
    code = "import taxrules" + WILD.format("return step.pool('capacity').add(np.nan)")
    with pytest.raises(taxrules.HookError, match="finite balance"):
        schedule(hooked(code, CARRIES), **PLAN)


def test_tryfirst_has_the_last_word(hooked):
    code = """
    @hookimpl(specname="taxrules_limit", tryfirst=True)
    def halve(limit): return limit / 2

    @hookimpl(specname="taxrules_limit", trylast=True)
    def raise_it(limit): return limit + 10
    """
    assert schedule(hooked(code), **PLAN)["deductible"][0] == (30 + 10) / 2


def test_a_hook_can_warn(hooked):
    code = "@hookimpl\ndef taxrules_limit(step): step.warn('Ask a lawyer.', step.ebitda > 99)"
    plan = {"year": [2024], "interest_expense": [1]}
    for ebitda, warnings in ((100, ["XA: Ask a lawyer."]), (99, [])):
        result = taxrules.deduct(plan | {"ebitda": [ebitda]}, "XA", rules=hooked(code))
        assert list(result.warnings) == warnings
