"""Signals, held back until the learner is between two records."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


class _Woken(BaseException):
    """Ends a wait for input."""


class Stop:
    """A request to end. `signal` is the number of the signal that came, or 0."""

    def __init__(self) -> None:
        self.signal = 0
        self._is_waiting = False

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Catch the signals that ask for an end. A second Ctrl-C ends the process at once."""
        is_main = threading.current_thread() is threading.main_thread()
        numbers = [n for n in _SIGNALS if is_main and signal.getsignal(n) != signal.SIG_IGN]
        before = {number: signal.signal(number, self._note) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    @contextmanager
    def ticking(self, seconds: float, work: Callable[[], None]) -> Iterator[None]:
        """Do some work every so often, but only while `watch` waits."""

        def tick(*_: object) -> None:
            if self._is_waiting:
                self._is_waiting = False
                work()
                self._is_waiting = True
                if self.signal:
                    raise _Woken

        if (
            not hasattr(signal, "setitimer")
            or threading.current_thread() != threading.main_thread()
        ):
            yield
            return
        before = signal.signal(signal.SIGALRM, tick)
        signal.setitimer(signal.ITIMER_REAL, seconds, seconds)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, before)

    def watch(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items, until a signal comes. It also ends a wait for the next one."""
        iterator = iter(items)
        while True:
            try:
                try:
                    self._is_waiting = True
                    if self.signal:
                        return
                    item = next(iterator)
                finally:
                    self._is_waiting = False
            except (StopIteration, _Woken):
                return
            yield item

    def _note(self, number: int, _: object) -> None:
        # `timeout` and process managers signal both the process and its group, so only an
        # interrupt from the keyboard counts as insistence.
        if number == signal.SIGINT:
            signal.signal(number, signal.SIG_DFL)
        self.signal = number
        if self._is_waiting:
            self._is_waiting = False
            raise _Woken
