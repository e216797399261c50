"""Ctrl-C ends a command quietly, even where a library would swallow or disguise it."""

import os
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

# Runs the command, with some lines of our own while one module loads.
COMMAND = """\
import atexit, runpy, signal, sys, time

def ctrl_c(*_):
    signal.raise_signal(signal.SIGINT)

def swallow():
    try:
        ctrl_c()
    except BaseException:
        pass

def disguise():
    try:
        ctrl_c()
    except BaseException as error:
        raise RuntimeError from error

class Finder:
    def find_spec(name, *_):
        if name == {module!r}:
            {lines}

sys.meta_path.insert(0, Finder)
runpy.run_module("taxrules", run_name="__main__")
"""


def compare(folder, module, lines, at_start=signal.SIG_DFL):
    code = COMMAND.format(module=module, lines=lines)
    return subprocess.run(
        [sys.executable, "-c", code, "compare", "buyout", "-c", "DE", "-o", folder / "rows.csv"],
        capture_output=True,
        text=True,
        timeout=60,
        preexec_fn=lambda: signal.signal(signal.SIGINT, at_start),
    )


@pytest.mark.parametrize("module", ["typer", "numpy"])
@pytest.mark.parametrize(
    "lines", ["ctrl_c()", "swallow()", "disguise()", "ctrl_c(); ctrl_c(); time.sleep(600)"]
)
def test_ctrl_c_while_a_library_loads(tmp_path, module, lines):
    run = compare(tmp_path, module, lines)
    assert (run.returncode, run.stderr.strip()) == (130, "")
    assert not any(tmp_path.iterdir())


def test_ctrl_c_as_python_exits(tmp_path):
    run = compare(tmp_path, "numpy", "atexit.register(ctrl_c)")
    assert run.returncode == -signal.SIGINT and "KeyboardInterrupt" not in run.stderr


def test_a_job_told_to_ignore_ctrl_c_goes_on(tmp_path):
    run = compare(tmp_path, "numpy", "ctrl_c()", at_start=signal.SIG_IGN)
    assert run.returncode == 0 and (tmp_path / "rows.csv").exists()
