"""The processes that do the work, so that a job can be stopped and never holds up another."""

import io
import os
import pickle
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any, TypeVar

from taxrules.errors import InputError
from taxrules.law.ruleset import RuleSet
from taxrules.processes import Answerer, Worker, WorkerLost
from taxrules.web.limits import MAX_SECONDS

R = TypeVar("R")

LANES = min(os.cpu_count() or 1, 4)  # workers that one request may use
_KEPT = LANES + 1  # idle, so that one is ready beside a running comparison
_GRACE = 1.5  # seconds for unwanted work to end, about what it costs to replace its worker


class WorkFailed(Exception):
    """Not the input's fault."""


class Ticket:
    """How long one request's work may go on."""

    def __init__(self, seconds: float = MAX_SECONDS) -> None:
        self.deadline, self.wanted = monotonic() + seconds, True

    def abandon(self) -> None:
        self.deadline, self.wanted = min(self.deadline, monotonic() + _GRACE), False

    def check_time(self) -> None:
        if monotonic() > self.deadline:
            raise InputError(
                f"The work was stopped at the server's limit of {MAX_SECONDS} seconds. Ask for "
                "fewer countries, years or paths, or use the command line."
            )


class Pool:
    def __init__(self, law: RuleSet) -> None:
        self._law, self._lock, self._closed = law, threading.RLock(), False
        self._all: set[Worker] = set()
        self._idle = [self._hire() for _ in range(_KEPT)]

    def call(self, ticket: Ticket, function: Callable[..., R], *arguments: Any) -> R:
        """`function(*arguments)` in a worker of its own."""
        ticket.check_time()
        if not ticket.wanted:
            raise WorkFailed("The request was withdrawn.")
        task = _pack((function, arguments), self._law)
        with self._lock:
            worker = self._idle.pop() if self._idle else self._hire()
        try:
            outcome = pickle.loads(worker.ask(task, ticket.check_time))
        except BaseException as error:
            self._replace(worker)
            if isinstance(error, WorkerLost):
                raise WorkFailed("The work was cut off, perhaps for lack of memory.") from None
            raise
        with self._lock:
            self._idle.append(worker)
            if len(self._idle) > _KEPT + 1:
                self._dismiss(self._idle.pop(0))
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def executor(self, ticket: Ticket) -> Executor:
        """For a library function that hands out its work."""
        call = self.call

        class Lanes(ThreadPoolExecutor):
            def submit(self, function: Any, /, *arguments: Any, **_: Any) -> Future[Any]:
                return super().submit(call, ticket, function, *arguments)

        return Lanes(LANES)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in list(self._all):
                self._dismiss(worker)

    def _hire(self) -> Worker:
        if self._closed:
            raise WorkFailed("The server is stopping.")
        self._all.add(worker := Worker(partial(_warm_up, self._law), daemon=True))
        return worker

    def _dismiss(self, worker: Worker) -> None:
        self._all.discard(worker)
        worker.stop()

    def _replace(self, worker: Worker) -> None:
        with self._lock:
            self._dismiss(worker)
            if not self._closed and len(self._all) < _KEPT:
                self._idle.insert(0, self._hire())  # last in line, as it has yet to warm up


def _warm_up(law: RuleSet) -> Answerer:
    from taxrules.inputs.examples import example
    from taxrules.shields.compare import compare

    with suppress(InputError):
        compare(example("buyout"), rules=law, overrides={"simulation.paths": 16, "tail": "none"})
    return partial(_outcome, law=law)


def _outcome(task: bytes, law: RuleSet) -> Any:
    try:
        function, arguments = _unpack(task, law)
        return function(*arguments)
    except InputError as error:
        return InputError(str(error))  # its subclasses take other arguments, and do not pickle
    except Exception as error:
        traceback.print_exc()
        return WorkFailed(f"This is a fault in taxrules ({type(error).__name__}: {error}).")


def _shared(law: RuleSet) -> list[object]:
    """Both sides hold these. Sent by number, they keep the countries that a worker has built."""
    return [law, law.files, law.further]


def _pack(task: object, law: RuleSet) -> bytes:
    numbers = {id(part): number for number, part in enumerate(_shared(law))}

    class Packer(pickle.Pickler):
        def persistent_id(self, part: object) -> int | None:
            return numbers.get(id(part))

    Packer(packed := io.BytesIO()).dump(task)
    return packed.getvalue()


def _unpack(task: bytes, law: RuleSet) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, number: int) -> object:
            return _shared(law)[number]

    return Unpacker(io.BytesIO(task)).load()
