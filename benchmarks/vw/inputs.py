"""Seeded examples in each of VW's input forms, with the corners of each grammar."""

import json
import random
import re
from typing import Any

FORMS = {
    "regressor": ("text", "json", "json --chain_hash"),
    "menus": ("text", "json", "json --chain_hash", "dsjson", "dsjson --chain_hash"),
    "numbered": ("text", "json", "json --chain_hash", "dsjson"),
}
ACTIONS = 3
_WORDS = ["tea", "Cola", "42", "é", "a b", "x:y|z", "", "1.5"]


def examples(kind: str, form: str, count: int, seed: int) -> list[str]:
    """Labelled examples for one kind of model, each with its line ends."""
    rng, form = random.Random(seed), form.split()[0]
    make = {"regressor": _regression, "menus": _menu, "numbered": _numbered}[kind]
    return [make(rng, form) + "\n" for _ in range(count)]


def unlabelled(example: str) -> str:
    """One of `examples` as a request."""
    if not example.startswith("{"):
        return re.sub(r"(?m)^[-0-9][^|]*", "", example)
    fields = json.loads(example).items()
    return json.dumps({key: value for key, value in fields if not key.startswith("_label")}) + "\n"


def _regression(rng: random.Random, form: str) -> str:
    user, weight = rng.randrange(ACTIONS), rng.choice([1, 1, 0.01, 2.5])
    label = 1 if (user == 0) != (rng.random() < 0.2) else -1
    if form == "text":
        return f"{label} {weight} {_text(rng, user)} |a item{rng.randrange(3)} |m 1:1 id{user}"
    spelling = rng.choice([f"{label} {weight}", {"Label": label, "weight": weight}])
    return json.dumps({"_label": spelling, **_fields(rng, user), "a": {"item": str(user)}})


def _round(rng: random.Random) -> tuple[int, int, float, float]:
    """A user, the action played, its cost and its propensity."""
    user, played = rng.randrange(ACTIONS), rng.randrange(ACTIONS)
    return user, played, round(rng.gauss(-(user == played), 0.2), 3), rng.choice([0.1, 0.5, 0.8])


def _numbered(rng: random.Random, form: str) -> str:
    user, played, cost, chance = _round(rng)
    if form == "text":
        return f"{played + 1}:{cost}:{chance} {_text(rng, user)}"
    label = {"_label_Action": played + 1, "_label_cost": cost, "_label_probability": chance}
    if form == "json":
        return json.dumps(label | _fields(rng, user))
    return json.dumps(label | {"pdrop": rng.choice([0, 0.75]), "c": _fields(rng, user)})


def _menu(rng: random.Random, form: str) -> str:
    user, played, cost, chance = _round(rng)
    items = rng.sample(range(ACTIONS + 1), ACTIONS + 1)
    items = items if played == items[-1] or rng.random() < 0.5 else items[:-1]
    place = items.index(played)
    if form == "text":
        lines = [f"|a item{item} price:{rng.random():.2f}" for item in items]
        lines[place] = f"0:{cost}:{chance} {lines[place]}"
        return "\n".join([f"shared {_text(rng, user)}", *lines, ""])
    actions = [{"_tag": f"t{n}", "a": {"item": str(n), "price": rng.random()}} for n in items]
    label = {"_label_Cost": cost, "_label_probability": chance, "_labelIndex": place}
    context = _fields(rng, user) | {"_multi": actions}
    if form == "json":
        return json.dumps(label | context)
    event = {"a": list(range(1, len(items) + 1)), "pdrop": rng.choice([0, 0, 0.25, 0.875])}
    return json.dumps(label | event | {"c": context})


def _text(rng: random.Random, user: int) -> str:
    words = " ".join(rng.choices(["free", "Phone", "now", "7", "é"], k=3))
    return f"|u user{user} x:{rng.gauss(0, 1):.3f} sky:wet |words:0.5 {words} | :0.5 y:0"


def _fields(rng: random.Random, user: int) -> dict[str, Any]:
    inner = {"first name": rng.choice(_WORDS), "new": rng.random() < 0.5, "_note": {"b": 1}}
    return {
        "u": {"user": f"u{user}", "x": round(rng.gauss(0, 1), 3), "more": inner},
        "words": [{"_text": "free  Phone:now"}, {"w": rng.choice(_WORDS)}],
        "v": [rng.random(), 0, None, 0.5],
        "my space": {"7": 1},
        "day": rng.choice(_WORDS),
    }
