"""A bandit's answers as text and back, and the rewards in its feedback."""

import re
from collections.abc import Sequence

from iml_vw.actions.base import ActionSet
from iml_vw.actions.decision import Decision
from iml_vw.actions.interval import DensityDecision, Interval
from iml_vw.base.errors import DataError, shown
from iml_vw.base.numbers import number
from iml_vw.learners.selective import SlateDecision
from iml_vw.runtime.sessions.base import Answer
from iml_vw.streams.answers import unword, word
from iml_vw.streams.records import Example

_CHOICE = re.compile(r"(.*?):(\?|[0-9.e+-]+)(?:,|$)")


def text_of(answer: Answer) -> str:
    """`action:probability`, for a slate one for each slot, and the id."""
    if "actions" in answer:
        pairs = zip(answer["actions"], answer["probabilities"], strict=True)
        line = ",".join(f"{word(action)}:{word(chance)}" for action, chance in pairs)
    else:
        line = f"{_spelled(answer['action'])}:{word(answer['probability'])}"
    return line if answer["id"] is None else f"{line} {word(answer['id'])}"


def answer_in(line: str, is_slate: bool) -> Answer:
    """Undo `text_of`, but for the id. Actions stay as they were spelled."""
    text = line.partition(" ")[0]
    pairs = _CHOICE.findall(text) if is_slate else [text.rsplit(":", 1)]
    actions = [unword(action) for action, _ in pairs]
    chances = [None if chance == "?" else float(chance) for _, chance in pairs]
    if is_slate:
        return {"actions": actions, "probabilities": chances}
    return {"action": actions[0], "probability": chances[0]}


def decision_in(answer: Answer, example: Example, actions: ActionSet) -> Decision:
    """The decision that an answer told of, as one that another policy made."""
    if "actions" in answer:
        pairs = zip(answer["actions"], answer["probabilities"], strict=True)
        slots = ({"action": action, "probability": chance} for action, chance in pairs)
        return SlateDecision.of([decision_in(slot, example, actions) for slot in slots])
    action, chance, context = answer["action"], answer["probability"], example.features
    if example.menu is not None:
        return example.menu.logged(action, chance, context)
    if not isinstance(actions, Interval):
        action = actions.parse(action if isinstance(action, str) else _spelled(action))
        return Decision(action, chance, context)
    action = min(max(float(action), actions.low), actions.high)  # text rounds it
    if "density" in answer:
        return DensityDecision(action, None, context, None, answer["density"])
    return Decision(action, chance, context)


def rewards_in(
    fields: dict[str, str], decision: Decision, answered: Sequence[int]
) -> dict[int, float]:
    """Read `reward=` or `cost=`, by slot. A slate takes one for each, or names a `slot=` too."""
    size = len(decision.slots) if isinstance(decision, SlateDecision) else 0
    names = [name for name in fields if not (size and name == "slot")]
    if names not in (["reward"], ["cost"]):
        raise DataError(f"feedback takes one of reward= and cost=, not {shown(' '.join(fields))}")
    name, sign = names[0], 1 if names[0] == "reward" else -1
    if not size:
        return {0: sign * number(fields[name], name)}
    texts, slots = fields[name].split(","), list(range(size))
    if "slot" in fields:
        slots = [slot for slot in slots if str(slot) == fields["slot"]]
        if not slots:
            raise DataError(f"the slots are 0 to {size - 1}, not {shown(fields['slot'])}")
    if len(texts) != len(slots):
        raise DataError(f"give {size} values with commas between, or one value and its slot=")
    if repeated := set(slots) & set(answered):
        raise DataError(f"slot {min(repeated)} of that slate was already answered")
    return {slot: sign * number(text, name) for slot, text in zip(slots, texts, strict=True)}


def _spelled(action: object) -> str:
    return ",".join(map(word, action)) if isinstance(action, (tuple, list)) else word(action)
