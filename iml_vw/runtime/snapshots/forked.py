"""Work on a frozen copy of this process's memory, while the process itself goes on."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable


def can_fork() -> bool:
    """A copy has one thread, and would wait for ever for a lock that another held."""
    return sys.platform == "linux" and threading.active_count() == 1 and "torch" not in sys.modules


class Forked:
    """Does `work` in a child process."""

    def __init__(self, work: Callable[[], object]) -> None:
        self._pid = os.fork()
        if self._pid:
            return
        status = 1
        try:
            # If the parent is killed, its port and its folder's lock must be free at once.
            gc.disable()
            signal.set_wakeup_fd(-1)
            for descriptor in range(3):
                os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
            os.closerange(3, os.sysconf("SC_OPEN_MAX"))
            work()
            status = 0
        finally:
            os._exit(status)

    def succeeded(self) -> bool | None:
        """None while it works. Once that has ended, do not ask again."""
        pid, status = os.waitpid(self._pid, os.WNOHANG)
        return status == 0 if pid else None

    def cancel(self) -> None:
        """End the work now."""
        os.kill(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)
