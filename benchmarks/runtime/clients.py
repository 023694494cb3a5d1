"""A server in a process of its own, and clients for it. All of it stays on loopback."""

import asyncio
import json
import re
import subprocess
import threading
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

HOST = "127.0.0.1"
_LENGTH = re.compile(rb"content-length: (\d+)")


@dataclass
class Started:
    """A server that listens. `said` is its stderr so far."""

    process: "subprocess.Popen[str]"
    port: int
    said: list[str] = field(default_factory=list)


@contextmanager
def started(command: Sequence[str], folder: Path) -> Iterator[Started]:
    """Run a command until it says where it listens. At the end it is killed, if it still runs."""
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr
            said: list[str] = []
            for line in process.stderr:
                said.append(line)
                if line.startswith("Listening on"):
                    break
            else:
                raise ChildProcessError("".join(said))
            reader = threading.Thread(target=said.extend, args=[process.stderr], daemon=True)
            reader.start()
            yield Started(process, int(line.rpartition(":")[2]), said)
            process.kill()
            reader.join(10)
        finally:
            process.kill()


def request(path: str, body: object) -> bytes:
    """A POST, as bytes."""
    data = json.dumps(body)
    head = f"POST {path} HTTP/1.1\r\nhost: {HOST}\r\ncontent-type: application/json\r\n"
    return f"{head}content-length: {len(data)}\r\n\r\n{data}".encode()


class Client:
    """One connection, light enough that the server is what gets measured."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.reader, self.writer = reader, writer
        self.seconds: list[float] = []

    async def post(self, path: str, body: object) -> tuple[int, Any]:
        """The status and the answer. Raises `ConnectionError` if the server has gone."""
        began = time.perf_counter()
        self.writer.write(request(path, body))
        try:
            head = await self.reader.readuntil(b"\r\n\r\n")
            answer = await self.reader.readexactly(int(_LENGTH.findall(head)[0]))
        except asyncio.IncompleteReadError:
            raise ConnectionError from None
        self.seconds.append(time.perf_counter() - began)
        return int(head[9:12]), json.loads(answer)


def crowd(port: int, size: int, work: Callable[[int, Client], Awaitable[None]]) -> list[float]:
    """Let `size` clients work until each is done or cut off. Gives the time of each request."""
    seconds: list[float] = []

    async def one(number: int) -> None:
        try:
            client = Client(*await asyncio.open_connection(HOST, port))
        except ConnectionError:
            return
        try:
            await work(number, client)
        except ConnectionError:
            pass
        finally:
            client.writer.close()
            seconds.extend(client.seconds)

    async def everyone() -> None:
        await asyncio.wait_for(asyncio.gather(*map(one, range(size))), 240)

    asyncio.run(everyone())
    return seconds


def visit(tag: str) -> dict[str, Any]:
    """The request under an id. The best of ten actions depends on its country."""
    number = sum(tag.encode())
    return {"id": tag, "context": {"country": f"c{number % 10}", "hour": number % 24}}


def click(tag: str, answer: dict[str, Any]) -> dict[str, Any]:
    """The feedback for an answer to `visit`."""
    return {"id": tag, "reward": int(answer.get("action") == str(1 + sum(tag.encode()) % 10))}
