"""The jobs that release 1.0.0 could run, on its own example, there and here. For Linux.

Give the Python of an environment that has that release and the same libraries:

    python benchmarks/against_release.py OTHER_PYTHON [JOB ...]

Each pair runs at once on one core, and is charged its processor time. A busy moment then hits both
alike; in turns, a ratio moves by more than the differences that are looked for.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

ROUNDS = 9
HERE = Path(__file__).resolve().parent


def jobs(case, folder):
    run = ("-m", "taxrules")
    level = (case, "--set=debt.amount=650")
    long = (*level, "--set=years=30")
    germany, binomial = "--country=DE", "--set=earnings.process=binomial"
    tree = (*run, "value", case, germany, binomial, "--set=years=20", "--set=method=lattice")
    alone = (*run, "compare", *level, germany)
    sweep = (*run, "sweep", *long, "--format=csv", "--vary=debt.rate=0.03:0.1:0.002")
    return {
        "start-up": (*run, "compare", case, "--set=years=1"),
        "compare": (*run, "compare", *long),
        "binomial": (*run, "compare", *long, binomial),
        "tree": tree,
        "tree-refund": (*tree, "--set=losses=refund"),
        "etr": (*run, "etr", "--year=2014:2026"),
        "etr-csv": (*run, "etr", "--year=2014:2026", "--format=csv"),
        "etr-json": (*run, "etr", "--year=2014:2026", "--format=json"),
        "panel": (*run, "deduct", folder / "panel.csv", "--format=csv"),
        "paths": (*alone, "--set=simulation.paths=2_000_000"),
        "years": (*alone, "--set=simulation.paths=200_000", "--set=years=100"),
        "sweep": sweep,
        "sweep-workers": (*sweep, "--jobs=2"),
        "engine": (HERE / "one_rule.py",),
    }


def side_by_side(pythons, arguments):
    """Each one's seconds: those that it prints, if it times itself."""
    times_itself = arguments[0] != "-m"
    output = subprocess.PIPE if times_itself else subprocess.DEVNULL
    # From this folder, so that each imports its own installed copy.
    started = [
        subprocess.Popen([python, *arguments], cwd=HERE, stdout=output, stderr=subprocess.DEVNULL)
        for python in pythons
    ]
    for process in started:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise SystemExit(f"Failed: {' '.join(map(str, process.args))}")
        yield float(process.communicate()[0]) if times_itself else usage.ru_utime + usage.ru_stime


def compare(name, arguments, other):
    rounds = [list(side_by_side((other, sys.executable), arguments)) for _ in range(ROUNDS)]
    ratios = [here / there for there, here in rounds]
    print(
        f"{name}: {statistics.median(ratios):.2f} of the release's time "
        f"({min(ratios):.2f} to {max(ratios):.2f}). Target: 1.",
        flush=True,
    )


if len(sys.argv) < 2:
    raise SystemExit(__doc__)
other, wanted = Path(sys.argv[1]).absolute(), sys.argv[2:]
ask = "import taxrules; print(taxrules.example('buyout'))"
case = subprocess.check_output([other, "-c", ask], cwd=HERE, text=True).strip()
os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
with tempfile.TemporaryDirectory() as name:
    known = jobs(case, Path(name))
    if not set(wanted) <= set(known):
        raise SystemExit(f"The jobs are: {', '.join(known)}.")
    if "panel" in (wanted or known):
        subprocess.check_call([sys.executable, HERE / "panel.py", f"{name}/panel.csv", "1000000"])
    for job in wanted or known:
        compare(job, known[job], other)
