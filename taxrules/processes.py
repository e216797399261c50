"""Worker processes on this machine, which can be killed or lost at any moment without a hang.

Each has a pipe of its own, which breaks when it dies. `ProcessPoolExecutor` shares its pipes among
all workers, and so waits for ever on a message that a dead one left half sent or unread.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from queue import SimpleQueue
from typing import Any

from taxrules.interrupts import interrupt_deferred

Answerer = Callable[[bytes], object]  # from a pickled task to its outcome

_TIME_TO_LEAVE = 5  # seconds for a worker with no more work to end by itself


class WorkerLost(BrokenExecutor):
    """The process ended before it had answered."""


class Worker:
    """Calls `prepare()` once, and then answers every task with the function that it returned."""

    def __init__(self, prepare: Callable[[], Answerer], *, daemon: bool) -> None:
        # Forking is unsafe once polars or a server has started threads.
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), daemon=daemon)
        if os.name == "posix":
            resource_tracker.ensure_running()  # or `start` does it, which lets Ctrl-C through
        with interrupt_deferred():
            self._process.start()
        theirs.close()
        # Sending waits for the process to load, which nobody else should have to.
        self._greeting = threading.Thread(target=self._greet, args=(prepare,), daemon=True)
        self._greeting.start()

    def _greet(self, prepare: Callable[[], Answerer]) -> None:
        with suppress(OSError):
            self._pipe.send(prepare)

    def ask(self, task: bytes, check_time: Callable[[], None] | None = None) -> bytes:
        """The pickled outcome. `check_time` may raise to give up, and the worker is then spent."""
        try:
            self._greeting.join()
            self._pipe.send_bytes(task)
            while check_time and not self._pipe.poll(0.1):
                check_time()
            return self._pipe.recv_bytes()
        except (EOFError, OSError):
            raise WorkerLost from None

    def release(self) -> None:
        """Let an idle worker end as a program does, so that what a hook wrote is flushed."""
        self._greeting.join()
        self._pipe.close()

    def stop(self, patience: float = 0) -> None:
        self._process.join(patience)
        self._process.kill()
        self._process.join()


@contextmanager
def local_cores(jobs: int) -> Iterator[Executor]:
    """An executor with up to `jobs` workers. None outlives the block."""
    cores = _Cores(jobs)
    try:
        yield cores
        cores.release_workers()
    finally:
        with interrupt_deferred():
            cores.stop_workers()
        cores.shutdown(cancel_futures=True)


class _Cores(ThreadPoolExecutor):
    """Threads that only pass tasks on: two to a worker, so that its next task is ready packed."""

    def __init__(self, jobs: int) -> None:
        super().__init__(2 * jobs)
        self._jobs = jobs
        self._workers: list[Worker] = []
        self._idle: SimpleQueue[Worker] = SimpleQueue()

    def submit(self, function: Any, /, *arguments: Any, **options: Any) -> Future[Any]:
        with interrupt_deferred():  # or a worker or thread could start and go unrecorded
            if len(self._workers) < self._jobs:
                # Not a daemon, or a hook could not start processes of its own.
                self._workers.append(Worker(_prepare, daemon=False))
                self._idle.put(self._workers[-1])
            return super().submit(self._pass_on, (function, arguments, options))

    def _pass_on(self, task: object) -> Any:
        packed = pickle.dumps(task)
        worker = self._idle.get()
        try:
            answer = worker.ask(packed)
        except WorkerLost:
            self.stop_workers()  # the run has failed, so it should not wait for their tasks
            raise
        finally:
            self._idle.put(worker)  # even a dead one, or the other threads would wait for it
        outcome = pickle.loads(answer)
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    def release_workers(self) -> None:
        self.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.release()
        for worker in self._workers:
            worker.stop(_TIME_TO_LEAVE)

    def stop_workers(self) -> None:
        for worker in self._workers:
            worker.stop()


def _serve(pipe: Any) -> None:
    """A worker's life. It leaves Ctrl-C to the parent, and ends with it even if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow_parent, daemon=True).start()
    gc.set_threshold(100_000)  # as in the command itself: the search for cycles only costs time
    with suppress(EOFError, OSError):
        prepare = pipe.recv()
        answer = prepare()
        while True:
            pipe.send(answer(pipe.recv_bytes()))


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _prepare() -> Answerer:
    return _outcome


def _outcome(task: bytes) -> object:
    try:
        function, arguments, options = pickle.loads(task)
        return function(*arguments, **options)
    except BaseException as error:
        error.add_note(f"In the worker:\n{traceback.format_exc()}")  # a traceback does not pickle
        return error
