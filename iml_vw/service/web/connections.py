"""Limits that only a connection can keep: how many there are, how slow, and how long a head is.

uvicorn bounds none of these, so this extends its protocol.
"""

import asyncio
import json
from http import HTTPStatus
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from iml_vw.service import limits

_LINGER_SECONDS = 1.0


class LimitedProtocol(HttpToolsProtocol):
    """One connection. `check` is to be called once a second."""

    most_connections = limits.CONNECTIONS

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._is_refused = False
        self._is_arriving = True
        self._head_bytes = self._arriving_seconds = self._unsent_seconds = 0
        if len(self.connections) > 2 * self.most_connections:
            transport.abort()
        elif len(self.connections) > self.most_connections:
            self._refuse(503, "too many connections")

    def data_received(self, data: bytes) -> None:
        # In slices, so that the limits are looked at before one read can pass them far.
        for at in range(0, len(data), limits.HEAD_BYTES // 4):
            if self._is_refused or self.transport.is_closing():
                return
            part = data[at : at + limits.HEAD_BYTES // 4]
            self._head_bytes += len(part)
            super().data_received(part)
            if self._head_bytes > limits.HEAD_BYTES:
                self._refuse(431, f"the headers are over {limits.HEAD_BYTES:,} bytes, the limit")
            elif len(self.pipeline) > limits.PIPELINED:
                self.transport.abort()

    def on_message_begin(self) -> None:
        self._is_arriving = True
        super().on_message_begin()

    def on_body(self, body: bytes) -> None:
        self._head_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._is_arriving, self._arriving_seconds, self._head_bytes = False, 0, 0
        super().on_message_complete()

    def check(self) -> None:
        """Drop a client that is too slow. Seconds in which the server was busy do not count."""
        is_idle = self.cycle is None or self.cycle.response_complete
        # Stray line ends begin no request, yet they stop uvicorn's clock for idle connections.
        self._arriving_seconds += self._is_arriving or (is_idle and self._head_bytes > 0)
        is_blocked = self.transport.get_write_buffer_size() > 0
        self._unsent_seconds = self._unsent_seconds + 1 if is_blocked else 0
        if self._unsent_seconds > limits.SLOW_SECONDS:
            self.transport.abort()
        elif self._arriving_seconds > limits.SLOW_SECONDS:
            self._refuse(408, f"the request took more than {limits.SLOW_SECONDS} seconds")

    def shutdown(self) -> None:
        if self._is_arriving:  # nothing of it has been taken, and it may never end
            self.transport.abort()
        else:
            super().shutdown()

    def _refuse(self, status: int, cause: str) -> None:
        if self._is_refused or self.transport.is_closing():
            return
        self._is_refused = True
        body = json.dumps({"error": cause})
        head = f"HTTP/1.1 {status} {HTTPStatus(status).phrase}\r\ncontent-length: {len(body)}\r\n"
        head += "content-type: application/json\r\nconnection: close\r\nretry-after: 1\r\n\r\n"
        self.transport.write((head + body).encode())
        # To close while the client still sends would reset the connection, and lose the refusal.
        asyncio.get_running_loop().call_later(_LINGER_SECONDS, self.transport.abort)
