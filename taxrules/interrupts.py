"""Holding Ctrl-C back until a moment at which the run can end cleanly."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any


@contextmanager
def ending_at_ctrl_c() -> Iterator[None]:
    """For the whole life of the command's process, which then ends with no traceback."""
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:  # as in a background job
        yield
        return
    signal.signal(signal.SIGINT, _interrupt_outside_imports)
    try:
        yield
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's own exit would print a traceback


def _interrupt_outside_imports(_number: int, frame: FrameType | None) -> None:
    """A library that is loading may swallow the interrupt, or turn it into another error."""
    outermost_import = None
    while frame:
        if frame.f_code.co_filename == "<frozen importlib._bootstrap>":
            outermost_import = frame
        frame = frame.f_back
    if outermost_import is None or sys.getprofile():  # a second Ctrl-C does not wait
        sys.setprofile(None)
        raise KeyboardInterrupt

    def interrupt_on_return(frame: FrameType, event: str, _value: Any) -> None:
        if frame is outermost_import and event == "return":
            raise KeyboardInterrupt  # which also removes this function

    sys.setprofile(interrupt_on_return)


@contextmanager
def interrupt_deferred() -> Iterator[None]:
    """Ctrl-C waits until the block ends, and never reaches a process that starts within it."""
    main = threading.current_thread() is threading.main_thread()
    if not (main and hasattr(signal, "pthread_sigmask")):
        yield
        return
    received = []
    # A child inherits the mask. The handler is for a signal that another thread takes.
    handler = signal.signal(signal.SIGINT, lambda number, _frame: received.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
        if received:
            signal.raise_signal(signal.SIGINT)
