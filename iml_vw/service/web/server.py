"""Runs an ASGI application under our limits, until a signal asks for the end."""

import signal
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

import uvicorn
from starlette.types import ASGIApp

from iml_vw.runtime.signals import Stop
from iml_vw.service import limits
from iml_vw.service.addresses import listen
from iml_vw.service.web.connections import LimitedProtocol

_TICKS_A_SECOND = 10
"""uvicorn's own pace."""

_GRACE_SECONDS = 5
_OTHER_FILES = 128


class Server(uvicorn.Server):
    """Calls `tick` ten times a second. An exception from it ends the run."""

    def __init__(self, app: ASGIApp, tick: Callable[[], None] = lambda: None) -> None:
        config = uvicorn.Config(
            app,
            http=LimitedProtocol,
            ws="none",
            lifespan="off",
            interface="asgi3",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=limits.IDLE_SECONDS,
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        super().__init__(config)
        self._tick = tick
        self._stop = Stop()
        self._failure: Exception | None = None

    def run_on(self, listener: socket.socket) -> None:
        """Serve on a bound socket. Requests that are under way at the end are answered."""
        LimitedProtocol.most_connections = _room_for_connections()
        with self._stop.listening():  # uvicorn sends itself the signal again, once it is done
            if hasattr(signal, "SIGHUP") and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGHUP, signal.SIG_IGN)  # log rotation sends it by custom
            listen(listener, "http")
            self.run([listener])
        if self._failure:
            raise self._failure

    async def on_tick(self, counter: int) -> bool:
        if counter % _TICKS_A_SECOND == 0:
            for connection in list(self.server_state.connections):
                if isinstance(connection, LimitedProtocol):
                    connection.check()
        try:
            self._tick()
        except Exception as error:
            self._failure = error
        return await super().on_tick(counter) or bool(self._failure or self._stop.signal)


def _room_for_connections() -> int:
    """Connections must never use up the file descriptors that a snapshot needs."""
    with suppress(ImportError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 8 * limits.CONNECTIONS
        if 0 <= soft < wanted:
            soft = wanted if hard < 0 else min(hard, wanted)
            resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
            return min(limits.CONNECTIONS, max(soft - _OTHER_FILES, 8) // 4)
    return limits.CONNECTIONS
