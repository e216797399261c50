"""Running independent tasks here, on local cores or on a Dask cluster, with the same results."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from taxrules.errors import InputError

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

T = TypeVar("T")
R = TypeVar("R")

_IN_FLIGHT = 256  # tasks handed out at a time, which bounds the memory that their inputs take
_MOST_ON_WINDOWS = 61  # as Python's own process pools allow there
_WAIT_FOR_WORKERS = 30  # seconds


def run_all(
    work: Callable[[T], R],
    tasks: Iterable[T],
    total: int,
    executor: "Executor | None" = None,
    progress: bool = False,
) -> Iterator[R]:
    """The results in the order of `tasks`. How work is cut up never depends on the executor."""
    results = _submitted(work, tasks, executor) if executor else map(work, tasks)
    return _tracked(results, total) if progress and sys.stderr.isatty() else results


def _submitted(work: Callable[[T], R], tasks: Iterable[T], executor: "Executor") -> Iterator[R]:
    from concurrent.futures import BrokenExecutor, CancelledError

    pending: deque[Future[R]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(work, task))
            if len(pending) >= _IN_FLIGHT:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except Exception as error:
        from_dask = type(error).__module__.startswith("distributed")
        if from_dask or isinstance(error, BrokenExecutor | CancelledError | ModuleNotFoundError):
            raise InputError(
                f"A worker was lost ({type(error).__name__}), so nothing was written. Check that "
                "workers have this version of taxrules and enough memory, and run again."
            ) from error
        raise
    finally:
        for future in pending:
            future.cancel()


def _tracked(results: Iterator[R], total: int) -> Iterator[R]:
    """A bar, once the run has lasted long enough to want one."""
    from time import monotonic

    start = monotonic()
    for done, result in enumerate(results, 1):
        yield result
        if monotonic() - start > 0.5 and done < total:
            from rich.console import Console
            from rich.progress import Progress

            with Progress(console=Console(stderr=True), transient=True) as bar:
                task = bar.add_task("Working", total=total, completed=done)
                for later in results:
                    bar.advance(task)
                    yield later


@contextmanager
def executor_for(jobs: int, scheduler: str | None) -> Iterator["Executor | None"]:
    """What `--jobs` or `--scheduler` asks for. No process outlives the block."""
    if scheduler and jobs != 1:
        raise InputError("Give --jobs or --scheduler, not both.")
    if scheduler:
        with _dask_client(scheduler) as client:
            _await_workers(client, scheduler)
            yield client.get_executor(pure=False)
    elif jobs > 1:
        from taxrules.processes import local_cores

        if sys.platform == "win32":
            jobs = min(jobs, _MOST_ON_WINDOWS)
        with local_cores(jobs) as cores:
            yield cores
    else:
        yield None


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it: pip install "dask[distributed]"'
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (TypeError, RuntimeError) as error:  # how Dask reports missing certificates
        raise InputError(
            f"--scheduler {address}: Dask cannot connect ({error}). For tls://, name your "
            "certificates in Dask's configuration, under distributed.comm.tls."
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Give an address such as tcp://127.0.0.1:8786."
        ) from None


def _await_workers(client: Any, address: str) -> None:
    if client.nthreads():
        return
    print(f"{address} has no workers. Waiting {_WAIT_FOR_WORKERS} s for one.", file=sys.stderr)
    try:
        client.submit(int, pure=False).result(_WAIT_FOR_WORKERS)  # work wakes an adaptive cluster
    except TimeoutError:
        raise InputError(
            f"--scheduler {address}: the scheduler has no workers. Start one with "
            f"`dask worker {address}`, or use --jobs."
        ) from None
