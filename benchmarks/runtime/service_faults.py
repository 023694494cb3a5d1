"""`iml-vw serve` under kills, backups and overload; and what silence as feedback costs."""

import asyncio
import json
import random
import socket
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.request import ProxyHandler, build_opener

import numpy as np
import psutil

from benchmarks.harness import COMMAND, Bench
from benchmarks.runtime.clients import HOST, Client, click, crowd, request, started, visit
from iml_vw import Catalog, Durable, as_features
from iml_vw.reductions import SpannerIGW
from iml_vw.runtime.backup import back_up
from iml_vw.runtime.sessions.bandit import BanditSession
from iml_vw.service import limits
from iml_vw.streams.records import Example, Feedback

SERVE = [COMMAND, "serve", "--port=0", "bandit", "--cb=10"]
CLIENTS = 16
_WAIT = 1_000


def run(bench: Bench) -> None:
    """None of these is a time, so they can run beside other work."""
    outcome = kills(bench.scratch, 3 if bench.quick else 50)
    bench.table("Kills under load", [name.replace("_", " ") for name in Kills._fields], [outcome])
    bench.table("Overload", ["measure", "result"], overload(bench.scratch).items())
    rounds, seeds = (3_000, range(1)) if bench.quick else (60_000, range(3))
    ways = (False, _WAIT - 1), (True, _WAIT - 1), (True, 0)
    rows = [[seed, *(rare(seed, rounds, _WAIT, *way) for way in ways)] for seed in seeds]
    rows.append(["mean", *np.mean(rows, axis=0)[1:].tolist()])
    headings = ["every reward, late", "only clicks, as late", "only clicks, at once"]
    bench.table("Silence as feedback", ["seed", *headings], rows)


class Kills(NamedTuple):
    """What clients were told, and what the server still had of it."""

    kills: int
    answers: int
    rewards: int
    lost_or_changed: int
    learned_twice: int
    missing_from_backups: int


def kills(folder: Path, count: int, rounds: tuple[int, int] = (200, 1_000)) -> Kills:
    """Kill a server under load, again and again, with a backup just before each kill.

    After each restart, clients send again whatever got no answer, and all that got one.
    """
    rng, state = random.Random(0), folder / "killed"
    answers: dict[str, Any] = {}
    rewarded: set[str] = set()
    sent: list[str] = []
    wrong = missing = 0
    for life in range(count + 1):
        again, sent, goal = sent, [], len(answers) + rng.randint(*rounds)
        with started([*SERVE, f"--state={state}", "--snapshot-seconds=0.2"], folder) as live:

            async def play(tag: str, client: Client) -> None:
                nonlocal wrong
                answer = (await client.post("/v1/decide", visit(tag)))[1]
                wrong += answers.setdefault(tag, answer) != answer or "error" in answer
                wrong += (await client.post("/v1/feedback", click(tag, answer)))[0] != 200
                rewarded.add(tag)

            async def resend(number: int, client: Client, again: list[str] = again) -> None:
                for tag in again[number::CLIENTS]:
                    await play(tag, client)

            async def load(
                number: int, client: Client, life: int = life, goal: int = goal, sent: Any = sent
            ) -> None:
                nonlocal missing
                for at in range(rounds[1]):
                    sent.append(f"{life}-{number}-{at}")
                    await play(sent[-1], client)
                    if len(answers) >= goal and not number:
                        told, copy = (len(answers), len(rewarded)), folder / f"copy-{life}"
                        await asyncio.to_thread(back_up, state, copy)  # the other clients go on
                        await asyncio.sleep(rng.random() / 20)
                        live.process.kill()
                        missing += _missing(copy, *told)
                        return

            wrong += _missing_now(live.port, len(answers), len(rewarded))
            crowd(live.port, CLIENTS, resend)
            if life < count:
                crowd(live.port, CLIENTS, load)
    with Durable(state) as last:
        summary = last.summary()
    twice = abs(summary["examples"] - len(answers)) + abs(summary["rewarded"] - len(rewarded))
    return Kills(count, len(answers), len(rewarded), wrong, twice, missing)


def _short_of(summary: dict[str, Any], answers: int, rewards: int) -> int:
    return max(answers - summary["examples"], 0) + max(rewards - summary["rewarded"], 0)


def _missing_now(port: int, answers: int, rewards: int) -> int:
    with build_opener(ProxyHandler({})).open(f"http://{HOST}:{port}/v1/summary") as response:
        return _short_of(json.load(response), answers, rewards)


def _missing(copy: Path, answers: int, rewards: int) -> int:
    with Durable(copy) as opened:
        missing = _short_of(opened.summary(), answers, rewards)
        opened.ask("more", {"hour": 1})
        opened.tell("more", reward=1)
    return missing


def overload(folder: Path, tries: int = 20) -> dict[str, str]:
    """Ten times the queue's worth of clients, beside slow, stalled and malformed ones."""
    statuses: Counter[int] = Counter()
    with started([*SERVE, "--state=overloaded"], folder) as live, ExitStack() as stack:
        server = psutil.Process(live.process.pid)
        sizes = []

        async def good(number: int, client: Client) -> None:
            for at in range(20):
                tag = f"{len(sizes)}-{number}-{at}"
                answer = (await client.post("/v1/decide", visit(tag)))[1]
                served.append((await client.post("/v1/feedback", click(tag, answer)))[0] == 200)

        async def eager(number: int, client: Client) -> None:
            for _ in range(tries):
                status, _ = await client.post("/v1/decide", [{"context": {"hour": 1}}] * 10)
                statuses[status] += 1
                if number % 50 == 0:
                    sizes.append(server.memory_info().rss)

        served: list[bool] = []
        crowd(live.port, CLIENTS, good)
        before, whole = server.memory_info().rss, request("/v1/decide", {"context": "x" * 10**6})
        for start in [b"", b"POST /v1/dec", whole[:200], whole[:-1], bytes(range(256))] * 60:
            bad = stack.enter_context(socket.create_connection((HOST, live.port), 5))
            with suppress(OSError):
                bad.sendall(start)
        crowd(live.port, 10 * limits.QUEUED_REQUESTS, eager)
        time.sleep(2)
        served.clear()
        crowd(live.port, CLIENTS, good)
    return {
        "responses, by status": ", ".join(f"{s}: {n:,}" for s, n in sorted(statuses.items())),
        "memory before, and at its most": f"{before / 1e6:.0f} MB, {max(sizes) / 1e6:.0f} MB",
        "good clients' rounds served afterwards": f"{sum(served)} of {20 * CLIENTS}",
    }


def rare(seed: int, rounds: int, wait: int, is_silent: bool, lag: int) -> float:
    """The share of the best reward on rare clicks. A round takes a second, and feedback `lag`."""
    rng = np.random.default_rng(seed)
    means = 0.02 * np.exp(0.5 * rng.standard_normal(20) + 0.5 * rng.standard_normal((8, 20)))
    groups, luck = rng.integers(8, size=rounds), rng.random(rounds)
    contexts = [as_features(f"|u segment={group}") for group in range(8)]
    learner = SpannerIGW(Catalog(np.eye(20)), seed=seed)
    session = BanditSession(learner, reward_wait=wait if is_silent else None)
    earned, clicks = 0.0, []
    for at, group in enumerate(groups.tolist()):
        session.advance(at + 1.0)
        answer = session.handle(Example(at, str(at), None, 1.0, contexts[group]))
        earned += (mean := means[group, int(answer["action"])])
        clicks.append(int(luck[at] < mean))
        if at >= lag and (clicks[at - lag] or not is_silent):
            session.handle(Feedback(at, str(at - lag), {"reward": str(clicks[at - lag])}))
    return earned / means.max(axis=1)[groups].sum()
