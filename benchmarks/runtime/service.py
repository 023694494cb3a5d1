"""The requests a second of `iml-vw serve`, beside the same server with empty handlers."""

import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from starlette.requests import Request
from starlette.responses import Response

from benchmarks.harness import COMMAND, Bench
from benchmarks.runtime.clients import HOST, Client, click, crowd, started, visit
from iml_vw import Arms
from iml_vw.reductions import MOSS
from iml_vw.runtime.exchange import Exchange
from iml_vw.runtime.sessions.kinds import session_for
from iml_vw.service.addresses import bound
from iml_vw.service.decisions.app import Service
from iml_vw.service.web.server import Server

_CLIENTS = 16
_SERVE = [COMMAND, "serve", "--port=0", "bandit", "--cb=10"]
_SERVERS = {
    "empty handlers": [sys.executable, "-m", "benchmarks.runtime.service"],
    "`--state`": [*_SERVE, "--state={}/plain"],
    "`--state --sync`": [*_SERVE, "--state={}/synced", "--sync"],
}


def run(bench: Bench) -> None:
    """The servers take turns, so that each meets the machine in the same moods."""
    turns, length = (1, 0.5) if bench.quick else (5, 3.0)
    seconds: dict[str, list[float]] = {name: [] for name in _SERVERS}
    with ExitStack() as stack:
        ports = {
            name: stack.enter_context(
                started([w.format(bench.scratch) for w in words], Path.cwd())
            ).port
            for name, words in _SERVERS.items()
        }
        for turn in range(turns + 1):  # the first warms up
            for name, port in ports.items():
                times = _load(port, turn, length)
                seconds[name] += times if turn else []
    empty = len(seconds["empty handlers"])
    rows = [
        [name, round(len(times) / turns / length), f"{len(times) / empty:.0%}"]
        + [f"{1e3 * value:.1f}" for value in np.quantile(times, [0.5, 0.99, 1])]
        for name, times in seconds.items()
    ]
    headings = ["server", "requests a second", "share", "median (ms)", "p99 (ms)", "longest (ms)"]
    bench.table("16 clients, `bandit --cb 10`", headings, rows)


def _load(port: int, turn: int, length: float) -> list[float]:
    end = time.monotonic() + length

    async def work(number: int, client: Client) -> None:
        for at in range(10**6):
            tag = f"{turn}-{number}-{at}"
            status, answer = await client.post("/v1/decide", visit(tag))
            assert status == (await client.post("/v1/feedback", click(tag, answer)))[0] == 200
            if time.monotonic() > end:
                return

    return crowd(port, _CLIENTS, work)


class _Empty(Service):
    async def decide(self, request: Request) -> Response:
        return Response("{}", media_type="application/json")

    feedback = decide


if __name__ == "__main__":
    service = _Empty(Exchange(session_for(MOSS(Arms(2)))), "empty")
    Server(service.app, service.tick).run_on(bound(HOST, 0))
