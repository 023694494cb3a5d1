"""The decision log: a JSON object on each line, for each decision and for each reward."""

import io
import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TextIO

from iml_vw.actions.base import ActionSet
from iml_vw.actions.decision import Action, Decision
from iml_vw.actions.menu import Menu
from iml_vw.actions.request import Request
from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.base.json_values import JsonObject
from iml_vw.base.numbers import checked, checked_weight
from iml_vw.features.context import as_features
from iml_vw.learners.bandit import Bandit
from iml_vw.learners.selective import SelectiveBandit, SlateDecision
from iml_vw.logs.rounds import Round, request_of
from iml_vw.storage.outputs import Rotatable, is_stream
from iml_vw.streams.answers import json_line
from iml_vw.streams.records import Example

FORMAT = 1
MARK = "iml_vw_log"
_LONGEST_SUPPORT = 1_024


class Logbook:
    """Writes events to a text stream."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def record(
        self, number: int, example: Example, bandit: Bandit, choose: Callable[[Example], Decision]
    ) -> Decision:
        """Let `choose` decide, and write that down: for a slate, an event for each slot."""
        support = None
        if isinstance(bandit, SelectiveBandit):
            support = bandit.support(example.features, _LONGEST_SUPPORT, **request_of(example))
        decision = choose(example)
        event: JsonObject = {"id": example.tag, "context": decision.context.text}
        event |= example.options or {}
        if example.weight != 1:
            event["weight"] = example.weight
        if example.menu is not None:
            event["menu"] = dict(zip(example.menu.ids, example.menu.texts, strict=True))
        if support is not None:
            event["support"] = support
        if not isinstance(decision, SlateDecision):
            self._write("decision", number, 0, decision.fields() | event)
            return decision
        for at, slot in enumerate(decision.slots):
            above = [*(example.options or {}).get("exclude", ()), *decision.action[:at]]
            only = {"support": [slot.action]} if slot.probability == 1 else {}
            self._write("decision", number, at, slot.fields() | event | only | {"exclude": above})
        return decision

    def reward(self, number: int, slot: int, reward: float) -> None:
        """Write down what a decision earned."""
        self._write("reward", number, slot, {"reward": reward})

    def _write(self, kind: str, number: int, slot: int, fields: JsonObject) -> None:
        head = {MARK: FORMAT, "event": kind, "number": number, "slot": slot}
        self.stream.write(json_line(head | fields) + "\n")


@contextmanager
def appending(path: str | os.PathLike[str]) -> Iterator[Logbook]:
    """Go on with a log, or begin one. Half a line, left by a process that was killed, is cut."""
    if os.path.isfile(path) and not is_stream(path) and (size := os.path.getsize(path)):
        with open(path, "r+b") as file:
            if not f'{{"{MARK}"'.encode().startswith(file.read(len(MARK) + 3)):
                raise SettingError(f"{path} is not a decision log, so it is not appended to")
            while size:
                start = file.seek(max(size - 2**16, 0))
                whole = file.read(size - start).rfind(b"\n") + 1
                size = start + whole
                if whole:
                    break
            file.truncate(size)
    with io.TextIOWrapper(
        io.BufferedWriter(Rotatable(path)), "utf-8", line_buffering=True
    ) as stream:
        yield Logbook(stream)


def recognises(block: bytes) -> bool:
    """Whether a file that starts so is a decision log."""
    line = block.lstrip().partition(b"\n")[0]
    return line.startswith(b"{") and f'"{MARK}"'.encode() in line


class LogReader:
    """Joins a log's decisions to their rewards. Iterating gives rounds, as their rewards come.

    `unanswered` then counts the decisions without one. They earn `missing_reward` if that is given.
    """

    def __init__(
        self,
        blocks: Iterable[bytes],
        actions: ActionSet,
        missing_reward: float | None,
        refuse: Callable[[int, str], None],
    ) -> None:
        self.blocks, self.actions = blocks, actions
        self.missing_reward, self.refuse = missing_reward, refuse
        self.unanswered = 0

    def __iter__(self) -> Iterator[Round]:
        waiting: dict[tuple[int, int], Round] = {}
        texts = (text for block in self.blocks for text in block.split(b"\n")[:-1])
        for line, text in enumerate(texts, 1):
            if not text.strip():
                continue
            try:
                event = _event(text)
                key = event["number"], event.get("slot", 0)
                if event["event"] == "decision":
                    # A later run that appends to the file counts from 0 again.
                    lost, waiting[key] = waiting.get(key), self._round(line, event)
                    yield from self._without_reward([lost] if lost else [])
                elif event["event"] == "reward" and key in waiting:
                    reward = checked(event["reward"], "reward")
                    yield replace(waiting.pop(key), reward=reward)
            except KeyError as error:
                self.refuse(line, f"the event has no {error}")
            except DataError as error:
                self.refuse(line, str(error))
            except (ValueError, TypeError, OverflowError, RecursionError) as error:
                self.refuse(line, f"not an event of a decision log: {error}")
        yield from self._without_reward(list(waiting.values()))

    def _without_reward(self, rounds: list[Round]) -> Iterator[Round]:
        self.unanswered += len(rounds)
        if self.missing_reward is not None:
            yield from (replace(lost, reward=self.missing_reward) for lost in rounds)

    def _round(self, line: int, event: dict[str, Any]) -> Round:
        probability = event["probability"]
        if probability is not None:
            probability = self.actions.propensity(checked(probability, "probability"))
        request: Request = {}
        for name in ("allow", "exclude"):
            if name in event:
                request[name] = list(event[name])
        if "menu" in event:
            request["menu"] = Menu(event["menu"])
        support = frozenset(map(_action, event["support"])) if "support" in event else None
        action, weight = _action(event["action"]), checked_weight(event.get("weight", 1))
        context = as_features(event["context"])
        return Round(context, action, probability, 0.0, weight, request, support, line)


def _event(text: bytes) -> dict[str, Any]:
    event = json.loads(text)
    if event[MARK] != FORMAT:
        raise DataError(f"log format {shown(event[MARK])} needs a newer iml-vw")
    return dict(event)


def _action(value: Action | list[Action]) -> Action:
    action = tuple(value) if isinstance(value, list) else value
    hash(action)
    return action
