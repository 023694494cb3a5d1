"""The line protocol over TCP, as VW's `--daemon` speaks it."""

import io
import re
import socket
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue

from iml_vw.base.errors import DataError, SettingError
from iml_vw.learners.active import ActiveLearner
from iml_vw.runtime.sessions.base import Session
from iml_vw.service import limits
from iml_vw.streams import formats, source
from iml_vw.streams.layout import Layout
from iml_vw.streams.records import Record

Batch = Iterable[Record]

# A web page can make the browser send these to any local port, with lines of its own after them.
_FROM_A_BROWSER = re.compile(rb"[A-Z]{3,7} /|\x16\x03|\x00")
# VW's own client for --active sends a label as `1 1.0 TAG |`, with no quote before the tag.
_BARE_TAG = re.compile(rb"^([^\s|]+ [0-9.]+ )(?=[^\s'|]+ \|)", re.M)
_READ_BYTES = 2**16


class Daemon(io.TextIOBase):
    """Makes many connections one stream: `batches` is the input, and the daemon is the output.

    Each connection has a thread that reads and writes for it, so a slow client holds up nobody.
    Without a `format`, a connection speaks VW's JSON or its text, as its first line shows.
    """

    def __init__(self, listener: socket.socket, session: Session, format: str | None) -> None:
        self._listener, self._layout = listener, Layout(format=format)
        self._text_format = "adf" if session.multiline else "vw"
        self._mends_tags = session.speaks_vw and isinstance(session.learner, ActiveLearner)
        self._places = threading.Semaphore(limits.DAEMON_CONNECTIONS)
        self._turns: SimpleQueue[tuple[Batch, SimpleQueue[str]]] = SimpleQueue()
        self._replies: SimpleQueue[str] = SimpleQueue()

    def batches(self) -> Iterator[Batch]:
        """What the clients send. Until the next is asked for, `write` answers this one."""
        threading.Thread(target=self._accept, daemon=True).start()
        while True:
            try:  # a signal may reach any thread, and only this one runs its handler
                batch, self._replies = self._turns.get(timeout=0.1)
            except Empty:
                continue
            yield batch
            self._replies.put("")

    def write(self, text: str) -> int:
        self._replies.put(text)
        return len(text)

    def _accept(self) -> None:
        while self._listener.fileno() >= 0:
            try:
                client, _ = self._listener.accept()
            except OSError:  # as when no file descriptor is left
                threading.Event().wait(0.1)
                continue
            client.settimeout(limits.SLOW_SECONDS)
            if self._places.acquire(blocking=False):
                threading.Thread(target=self._attend, args=[client], daemon=True).start()
            else:
                with client, suppress(OSError):
                    client.send(b"error too many connections\n")

    def _attend(self, client: socket.socket) -> None:
        connection, replies = _Connection(client), SimpleQueue[str]()
        with client, suppress(OSError):
            try:
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for batch in filter(None, self._read(connection.chunks())):
                    connection.held = 0
                    self._turns.put((batch, replies))
                    while text := replies.get():
                        client.sendall(text.encode())
            except (DataError, SettingError) as error:
                warnings.warn(f"a connection was closed: {error}", stacklevel=1)
                client.sendall(f"error {error}\n".encode())
            finally:
                self._places.release()

    def _read(self, chunks: Iterable[bytes]) -> Iterable[Batch]:
        name, blocks = formats.recognise(source.blocks_of(chunks), self._layout, "", for_vw=True)
        if name == "jsonl":
            raise DataError("the daemon reads VW's formats; for JSON Lines, use iml-vw serve")
        name = name if name in ("json", "dsjson") else self._text_format
        if self._mends_tags and name == "vw":
            blocks = (_BARE_TAG.sub(rb"\1'", block) for block in blocks)
        return formats.records(blocks, name, self._layout)


class _Connection:
    """`held` counts the bytes that have come since the last whole request."""

    def __init__(self, client: socket.socket) -> None:
        self._client = client
        self.held = 0

    def chunks(self) -> Iterator[bytes]:
        start, is_between_lines = b"", True
        while True:
            try:
                chunk = self._client.recv(_READ_BYTES)
            except TimeoutError:
                if is_between_lines:
                    continue
                raise DataError(f"a line took more than {limits.SLOW_SECONDS} seconds") from None
            if not chunk:
                return
            start = (start + chunk[:9])[:9]
            if _FROM_A_BROWSER.match(start):
                raise DataError("this port takes lines of VW text; for HTTP, use iml-vw serve")
            self.held += len(chunk) - chunk.isspace() * chunk.count(b"\n")
            if self.held > limits.BODY_BYTES:
                raise DataError(f"a request is longer than {limits.BODY_BYTES:,} bytes, the limit")
            is_between_lines = chunk.endswith((b"\n", b"\r"))
            yield chunk
