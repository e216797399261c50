"""The same results on any executor, and a clean end when a run is cut short."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import psutil
import pytest
from distributed import LocalCluster

import taxrules
from taxrules import workers

RULES = """\
code = "XA"
name = "Example"
currency = "EUR"
rates = [{ from = 2014, corporate = 0.3 }]
earnings_stripping = [{ from = 2014, ratio = 0.3 }]
"""
HOOK = """\
import os, pathlib, time
from taxrules import hookimpl

@hookimpl
def taxrules_limit(limit):
    {}
    return limit / 2
"""
VARY = {"debt.rate": "0.04:0.08:0.01"}
# A line of the hook that stops a worker at each stage of a task.
STALLS = {
    "working": "{}",
    "answering": "from multiprocessing.connection import Connection; "
    "Connection._send = lambda pipe, data: (os.write(pipe.fileno(), data[:3]), {})",
}
SLOW_START = """\
import os, pathlib, signal, sys, time
if "--multiprocessing-fork" in sys.orig_argv:
    held = signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, [])
    draft = pathlib.Path({0!r}).with_name(str(os.getpid()))
    draft.write_text("held" if held else "exposed")
    draft.rename({0!r} + draft.name)
    time.sleep(600)
"""
PATIENCE = 60  # seconds. Every wait is for a condition, so only a failure takes this long.
signals = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def write_rules(folder, line="pass"):
    (folder / "xa.toml").write_text(RULES)
    (folder / "xa.py").write_text(HOOK.format(line))
    return (
        "sweep",
        "buyout",
        "--rules",
        folder,
        "-c",
        "XA,FR",
        "--vary",
        "debt.rate=0.04:0.2:0.01",
    )


def test_local_cores_give_the_same_rows(cli, tmp_path):
    for command in (write_rules(tmp_path), ("deduct", "panel")):
        alone, shared = (cli(*command, "--format", "json", "--jobs", n).json for n in (1, 2))
        assert alone == shared


def test_any_executor_in_the_library():
    with ThreadPoolExecutor(3) as threads:
        assert (
            taxrules.sweep("buyout", VARY, executor=threads).rows
            == taxrules.sweep("buyout", VARY).rows
        )
        assert taxrules.compare("buyout", executor=threads).rows == taxrules.compare("buyout").rows


def test_dask_workers_get_the_rules_without_the_folder(cli, tmp_path):
    command = (*write_rules(tmp_path), "--format", "json")
    expected = cli(*command).json
    law = taxrules.load_rules(tmp_path)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        assert cli(*command, "--scheduler", cluster.scheduler_address).json == expected
        (tmp_path / "xa.py").unlink()
        with cluster.get_client() as client:
            remote = taxrules.compare("buyout", rules=law, executor=client.get_executor())
    assert remote.rows == taxrules.compare("buyout", rules=law).rows


def test_a_workers_error_keeps_its_message(cli, tmp_path):
    run = cli(*write_rules(tmp_path, "1 / 0"), "--jobs", 2)
    assert run.status == 2 and "taxrules_limit" in run.err


@contextmanager
def running(*arguments, **options):
    """The command as a job of its own, killed at the end so that a hang fails and does not wait."""
    command = [sys.executable, "-m", "taxrules", *map(str, arguments)]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True, **options
    ) as run:
        try:
            yield run
        finally:
            with suppress(OSError):
                os.killpg(run.pid, signal.SIGKILL)


def wait_for(condition, run):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert run.poll() is None and time.monotonic() < deadline
        time.sleep(0.05)


@signals
@pytest.mark.parametrize("stage", STALLS)
@pytest.mark.parametrize("event", ["ctrl-c", "lost worker", "killed"])
def test_a_run_cut_short_leaves_no_file_and_no_process(tmp_path, event, stage):
    marks, output = tmp_path / "marks", tmp_path / "out"
    marks.mkdir(), output.mkdir()
    stall = f"((pathlib.Path({str(marks)!r}) / str(os.getpid())).touch(), time.sleep(600))"
    sweep = write_rules(tmp_path, STALLS[stage].format(stall))
    with running(*sweep, "--jobs", 2, "--output", output / "rows.csv") as run:
        wait_for(lambda: any(marks.iterdir()), run)
        children = psutil.Process(run.pid).children(recursive=True)
        if event == "ctrl-c":
            os.killpg(run.pid, signal.SIGINT)
        else:
            os.kill(
                run.pid if event == "killed" else int(next(marks.iterdir()).name), signal.SIGKILL
            )
        errors = run.communicate(timeout=PATIENCE)[1]  # the pipe closes when every child has ended
        alive = psutil.wait_procs(children, timeout=0.5)[1]
        assert all(process.status() == psutil.STATUS_ZOMBIE for process in alive)
    assert run.returncode != 0 and "Traceback" not in errors
    assert ("A worker was lost" in errors) == (event == "lost worker")
    assert not any(output.iterdir())


@signals
@pytest.mark.parametrize(
    "command", ["compare buyout --jobs 2", "serve --port 0 --no-browser"], ids=["jobs", "page"]
)
def test_ctrl_c_while_workers_start(tmp_path, command):
    # Python runs this file as each process starts, long before a worker's own first line.
    (tmp_path / "sitecustomize.py").write_text(SLOW_START.format(str(tmp_path / "started")))
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    with running(*command.split(), env=os.environ | {"PYTHONPATH": path}) as run:
        wait_for(lambda: len(list(tmp_path.glob("started*"))) >= 2, run)
        os.killpg(run.pid, signal.SIGINT)
        errors = run.communicate(timeout=PATIENCE)[1]
    assert "Traceback" not in errors
    assert {mark.read_text() for mark in tmp_path.glob("started*")} == {"held"}
    assert run.returncode != 0 or command.startswith("serve")  # Ctrl-C is how a server ends


def test_a_failure_ends_the_workers_with_work_still_waiting():
    others = set(multiprocessing.active_children())
    with pytest.raises(ValueError, match="non-negative"), workers.executor_for(2, None) as pool:
        list(workers.run_all(time.sleep, [-1] + [600] * 20, 21, pool))
    assert set(multiprocessing.active_children()) <= others


def test_what_a_hook_prints_in_a_worker_is_not_lost(tmp_path):
    sweep = write_rules(tmp_path, "print('seen')")
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    with running(*sweep, "--jobs", 2, stdout=subprocess.PIPE, env=buffered) as run:
        printed = run.communicate(timeout=PATIENCE)[0]
    assert run.returncode == 0 and "seen" in printed


def test_a_hook_in_a_worker_may_start_processes(tmp_path):
    sweep = write_rules(tmp_path)
    with (tmp_path / "xa.py").open("a") as hook:
        hook.write("import multiprocessing\nmultiprocessing.Process(target=int).start()\n")
    with running(*sweep, "--jobs", 2) as run:
        errors = run.communicate(timeout=PATIENCE)[1]
    assert run.returncode == 0, errors


def test_a_scheduler_without_workers_or_certificates(cli, monkeypatch):
    monkeypatch.setattr(workers, "_WAIT_FOR_WORKERS", 0.2)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(n_workers=0, **options) as cluster:
        address = cluster.scheduler_address
        idle = cli("compare", "buyout", "--scheduler", address)
        secure = cli("compare", "buyout", "--scheduler", address.replace("tcp:", "tls:"))
    assert idle.status == 2 and f"dask worker {address}" in idle.err
    assert secure.status == 2 and "certificates" in secure.err


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    with workers.executor_for(200, None) as pool:
        assert pool._jobs == 61


def test_a_long_run_shows_progress_only_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    for terminal in (False, True):
        monkeypatch.setattr(sys.stderr, "isatty", lambda answer=terminal: answer)
        assert list(workers.run_all(time.sleep, [0.6, 0, 0], 3, progress=True)) == [None] * 3
        assert ("Working" in capsys.readouterr().err) == terminal
