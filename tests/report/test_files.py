"""Saving: whole or not at all, never over an input, and as CSV, JSON and Parquet."""

import csv
import errno
import io
import json
import math
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import taxrules
from taxrules import InputError
from taxrules.report import plain
from taxrules.report.target import FORMATS, check_target, replacing
from taxrules.result import Column, Result, Table

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, links and permissions")

COLUMNS = (
    Column("name", "Name", "text"),
    Column("year", "Year", "integer"),
    Column("amount", "Amount"),
    Column("limited", "Limited", "flag"),
)


def result_of(names=("A",), amounts=None, times=1, **fields):
    data = {
        "name": list(names) * times,
        "year": [2024] * len(names) * times,
        "amount": list(amounts or [-1 / 3] * len(names)) * times,
        "limited": [True] * len(names) * times,
    }
    return Result("test", Table("Test", COLUMNS, data), **fields)


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


@pytest.fixture(params=[1, 5_001], ids=["by Python", "by polars"])
def times(request, monkeypatch):
    monkeypatch.setattr(plain, "_SLICE_ROWS", 2_000)
    return request.param


def test_csv_is_unrounded_and_leaves_undefined_cells_blank(tmp_path, times):
    amounts = [-1 / 3, 1e-9, 123456789.123456789, None, math.nan, math.inf]
    path = result_of("abcdef", amounts, times).save(tmp_path / "out.csv")
    rows = list(csv.DictReader(path.open(newline="")))
    expected = [*amounts[:3], "", "", ""] * times
    assert [row["amount"] and float(row["amount"]) for row in rows] == expected
    assert {(row["year"], row["limited"]) for row in rows} == {("2024", "true")}


def test_csv_holds_no_formula_and_keeps_other_text(tmp_path, times):
    expected = {
        "=1+1": "'=1+1",
        "+A1": "'+A1",
        "-2+3": "'-2+3",
        "@SUM(A1)": "'@SUM(A1)",
        "  =A1": "'  =A1",
        "\t=A1": "'\t=A1",
        "＝A1": "'＝A1",
        "a\r=A1": "a\\r=A1",
        "\x1b[31m": "\\x1b[31m",
        "-12.5": "-12.5",
        'Müller, "Söhne"\nΑθήνα': 'Müller, "Söhne"\nΑθήνα',
    }
    result = result_of(expected, times=times)
    text = result.save(tmp_path / "out.csv").read_bytes().decode()
    rows = list(csv.DictReader(io.StringIO(text, newline="")))
    assert [row["name"] for row in rows] == list(expected.values()) * times
    printed = io.StringIO()
    plain.write_csv(result, printed)
    assert printed.getvalue() == text


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_every_number_reads_back_to_the_last_digit(tmp_path, suffix):
    random = np.random.default_rng(0)
    amounts = (random.normal(size=500) * 10.0 ** random.integers(-300, 300, 500)).tolist()
    amounts += [0.0, 1e16, 5e-324, 10**25, 7]
    text = result_of("a" * len(amounts), amounts).save(tmp_path / f"out.{suffix}").read_text()
    if suffix == "json":
        assert [row["amount"] for row in strict_json(text)["rows"]] == amounts
    else:
        assert [json.loads(row["amount"]) for row in csv.DictReader(io.StringIO(text))] == amounts


def test_csv_headers_hold_no_formula(tmp_path):
    result = Result("test", Table("Test", (Column("=A1", "A"),), {"=A1": [-1.5]}))
    assert result.save(tmp_path / "out.csv").read_text() == "'=A1\n-1.5\n"


def test_a_panel_prints_as_it_saves(cli, tmp_path):
    lines = [f"=Firm {n},DE,2024,{n}e6,{n % 7}e6" for n in range(6_000)]
    panel = tmp_path / "panel.csv"
    panel.write_text("\n".join(["entity,country,year,ebitda,interest_expense", *lines]))
    printed = cli("deduct", panel, "--format", "csv").out
    for name in ("out.csv", "out.parquet"):
        assert cli("deduct", panel, "-o", tmp_path / name).status == 0
    assert (tmp_path / "out.csv").read_text() == printed
    exact = pl.read_parquet(tmp_path / "out.parquet")
    assert exact["net_interest"].sum() == sum(n % 7 for n in range(6_000)) * 1e6
    assert pl.read_csv(tmp_path / "out.csv").equals(
        exact.with_columns(entity="'" + exact["entity"])
    )


def test_json_is_strict_everywhere(tmp_path, times):
    inputs = {"life": math.inf, "gap": math.nan, 2023: np.float64(1.5), "path": Path("a.toml")}
    inputs["steps"] = np.array([1.0, -math.inf])
    empty = Table("Empty", COLUMNS, {column.name: [] for column in COLUMNS})
    fields = {"provenance": {"inputs": inputs}, "tables": {"empty": empty}, "notes": ["Said."]}
    result = result_of(["=a\nb", "§", "c"], [1 / 3, math.nan, math.inf], times, **fields)
    content = strict_json(result.save(tmp_path / "out.json").read_text("utf-8"))
    expected = [("=a\nb", 1 / 3), ("§", None), ("c", None)] * times
    assert [(row["name"], row["amount"]) for row in content["rows"]] == expected
    assert (content["empty"], content["notes"]) == ([], ["Said."])
    assert content["provenance"]["inputs"] == {
        "life": "inf",
        "gap": None,
        "2023": 1.5,
        "path": "a.toml",
        "steps": [1.0, "-inf"],
    }


def test_the_recorded_inputs_reproduce_a_result(tmp_path):
    settings = {"simulation.seed": 7, "years": 3}
    first = taxrules.compare("buyout", countries="DE", overrides=settings)
    saved = strict_json(first.save(tmp_path / "out.json").read_text())
    provenance = saved["provenance"]
    again = taxrules.compare(provenance["inputs"]["case"], countries=list(provenance["rules"]))
    assert provenance["seed"] == 7
    assert again.rows == saved["rows"]


def test_parquet_has_types_and_provenance(tmp_path):
    result = result_of(["=a", "b"], [0.1, math.inf], provenance={"seed": 7}, notes=["Said."])
    path = result.save(tmp_path / "out.parquet")
    assert pl.read_parquet(path).rows() == [("=a", 2024, 0.1, True), ("b", 2024, None, True)]
    context = strict_json(pl.read_parquet_metadata(path)["taxrules"])
    assert (context["provenance"]["seed"], context["notes"]) == (7, ["Said."])


@pytest.mark.parametrize(
    ("name", "chart", "words"),
    [
        ("out.pdf", None, r"\.csv, \.json, \.parquet, \.xlsx, \.html, \.png, \.svg"),
        ("out", None, "extension"),
        ("absent/out.csv", None, "absent does not exist"),
        ("folder.csv", None, "this is a folder"),
        ("out.csv", "fan", r"only a \.png or \.svg"),
        ("x" * 300 + ".csv", None, "nothing was written"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_unusable_targets_are_refused(tmp_path, name, chart, words):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(InputError, match=words):
        result_of().save(tmp_path / name, chart=chart)
    assert os.listdir(tmp_path) == ["folder.csv"]


@posix
@pytest.mark.parametrize("name", ["plan.csv", "sub/../plan.csv", "soft.xlsx", "hard.json"])
def test_an_input_is_never_written_over(cli, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    text = "year,ebitda,interest_expense\n2024,100,50\n"
    Path("plan.csv").write_text(text)
    Path("sub").mkdir()
    Path("soft.xlsx").symlink_to("plan.csv")
    Path("hard.json").hardlink_to("plan.csv")
    run = cli("deduct", tmp_path / "plan.csv", "-c", "DE", "-o", name)
    assert run.status == 2
    assert "is an input" in run.err
    assert Path(name).read_text() == text


@posix
def test_permissions_are_ordinary_and_links_are_followed(tmp_path):
    ordinary, private, link = (tmp_path / name for name in ("a", "private.csv", "link.CSV"))
    ordinary.touch()
    private.touch(0o600)
    link.symlink_to(private)
    assert result_of().save(tmp_path / "new.csv").stat().st_mode == ordinary.stat().st_mode
    result_of().save(link)
    assert link.is_symlink()
    assert private.read_text().startswith("name,")
    assert private.stat().st_mode & 0o777 == 0o600


@posix
def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    with pytest.raises(InputError, match="pipe or a device"):
        check_target(tmp_path / "pipe.csv")


@pytest.mark.parametrize(
    ("error", "raised", "words"),
    [
        (OSError(errno.ENOSPC, "No space"), InputError, "the disk is full"),
        (PermissionError(errno.EACCES, "Denied"), InputError, "open in another program"),
        (KeyboardInterrupt(), KeyboardInterrupt, None),
    ],
)
def test_a_failure_keeps_the_old_file_and_leaves_no_other(tmp_path, error, raised, words):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(raised, match=words), replacing(path) as file:
        file.write(b"half")
        raise error
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "old")]


@posix
def test_every_format_words_a_write_that_the_system_stops(tmp_path):
    code = f"""
import resource, taxrules, taxrules.report.charts
result = taxrules.asymmetric("asymmetric")
resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))
for extension in {FORMATS}:
    try:
        result.save("out" + extension)
    except taxrules.InputError as error:
        print(error)
"""
    run = python(f"import sys; sys.dont_write_bytecode = True{code}", tmp_path)
    assert run.stdout.count("nothing was written") == len(FORMATS), run.stderr
    assert os.listdir(tmp_path) == []


@posix
def test_termination_leaves_nothing_and_still_terminates(tmp_path):
    code = """
import pathlib, signal
from taxrules.report.target import replacing
with replacing(pathlib.Path("out.csv")) as file:
    file.write(b"half")
    signal.raise_signal(signal.SIGTERM)
"""
    assert python(code, tmp_path).returncode == -signal.SIGTERM
    assert os.listdir(tmp_path) == []


def test_saving_restores_the_signal_handler(tmp_path):
    before = signal.getsignal(signal.SIGTERM)
    result_of().save(tmp_path / "out.csv")
    assert signal.getsignal(signal.SIGTERM) == before


def test_a_plain_compare_imports_no_plotting_or_table_library(tmp_path):
    code = """
import sys
from taxrules.cli import app
for extra in ([], ["--format", "csv"], ["--format", "json"], ["-o", "a.csv"], ["-o", "a.json"]):
    app(["compare", "buyout", *extra], standalone_mode=False)
heavy = {"matplotlib", "polars", "jinja2", "xlsxwriter", "scipy", "pandas"}
print("Imported:", sorted(heavy & set(sys.modules)))
"""
    run = python(code, tmp_path)
    assert run.stdout.endswith("Imported: []\n"), run.stdout[-100:] + run.stderr
    assert sorted(os.listdir(tmp_path)) == ["a.csv", "a.json"]
