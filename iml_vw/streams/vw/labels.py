"""The words before a line's first bar. Each that VW knows gets its meaning, or is refused."""

import re
import warnings
from collections.abc import Sequence
from functools import lru_cache
from urllib.parse import unquote

from iml_vw.actions.listed import Listed
from iml_vw.base.errors import DataError, shown
from iml_vw.base.numbers import checked_weight, number

NO_CCB = (
    "VW's conditional contextual bandit (CCB) format is not supported; for several actions of one"
    " catalog, use --slate K"
)
NO_SLATES = "VW's slates format is not supported; for several actions of one catalog, use --slate K"
NO_GRAPH = "VW's graph feedback is not supported"

_OPTIONS = ("allow=", "exclude=")
_PARTS = ("shared", "action", "slot")
_CANDIDATE = re.compile(r"[0-9]+(:[^:]+:[^:]+)?")


def split_tag(head: str) -> tuple[str | None, tuple[str, ...]]:
    """The tag is the last word before the bar, if it starts with a quote or touches the bar."""
    words = head.split()
    if "=" in head:
        touches = not head[-1].isspace() and not words[-1].startswith(_OPTIONS)
        words.sort(key=lambda word: not word.startswith(_OPTIONS))
    else:
        touches = bool(head) and not head[-1].isspace()
    if words and (touches or words[-1][0] == "'"):
        return words.pop().removeprefix("'") or None, tuple(words)
    return None, tuple(words)


@lru_cache(maxsize=1024)
def read_label(words: tuple[str, ...]) -> tuple[str | None, float, dict[str, list[str]] | None]:
    """Read `[option=a,b ...] [label [importance [base]]]`, or a logged round among candidates.

    >>> read_label(("1", "2:0.5:0.25", "4"))
    ('2:0.5:0.25', 1.0, {'allow': ['1', '2', '4']})
    """
    options = {}
    while words and words[0].startswith(_OPTIONS):
        name, _, listed = words[0].partition("=")
        if name in options:
            raise DataError(f"{name}= is given twice")
        options[name] = [unquote(item) for item in listed.split(",") if item]
        words = words[1:]
    refuse_other_grammars(words)
    if len(words) > 1 and words[0] == "ca" and ":" in words[1]:
        words = words[1:]  # VW's mark of a continuous action
    if any(":" in word for word in words[1:]) or (len(words) > 2 and ":" in words[0]):
        return _among_candidates(words), 1.0, {"allow": _candidates(words)} | options
    if len(words) > 3 or (words and words[0][0] == "'"):
        hint = "; a list of actions is written allow=1,2,3" * all(map(str.isdecimal, words))
        raise DataError(
            f"expected [label [weight]] ['tag] before the '|', not {shown(' '.join(words))}{hint}"
        )
    weight = checked_weight(number(words[1], "importance weight")) if len(words) > 1 else 1.0
    if len(words) > 2 and number(words[2], "base prediction"):
        warnings.warn("base predictions (a label's third number) have no effect", stacklevel=1)
    return words[0] if words else None, weight, options or None


def action_label(action: str, words: tuple[str, ...]) -> str | None:
    """The label of one of a request's actions. VW ignores its first field: the line is the action.

    So a number alone, without a cost, says nothing.
    """
    refuse_other_grammars(words)
    if not words or (len(words) == 1 and words[0].isdecimal()):
        return None
    fields = words[0].split(":")
    if len(words) > 1 or len(fields) != 3:
        hint = "; VW's cost-sensitive labels (--csoaa_ldf) are not supported" * (len(fields) == 2)
        raise DataError(f"the label {shown(' '.join(words))} is not action:cost:probability{hint}")
    cost, probability = number(fields[1], "cost"), number(fields[2], "probability")
    return f"{action}:{cost!r}:{Listed().propensity(probability)!r}"


def action_ids(tags: Sequence[str | None]) -> list[str]:
    """Each action's tag, or else its place. VW lets tags repeat, and then all go by place."""
    ids = [str(place) if tag is None else tag for place, tag in enumerate(tags)]
    if len(set(ids)) == len(ids):
        return ids
    warnings.warn(
        "where two actions of a request have the same tag, its actions are known by their places",
        stacklevel=1,
    )
    return [str(place) for place in range(len(tags))]


def refuse_other_grammars(words: Sequence[str]) -> None:
    """Name the labels of VW's that have no meaning here."""
    if len(words) < 2:
        return
    if words[0] in ("ccb", "slates") and words[1] in _PARTS:
        raise DataError(NO_CCB if words[0] == "ccb" else NO_SLATES)
    if words[0] == "shared" and "graph" in words:
        raise DataError(NO_GRAPH)
    if words[0] == "ca" and ("pdf" in words or "chosen_action" in words):
        raise DataError("VW's pdf and chosen_action are not supported: iml-vw does the exploring")


def _among_candidates(words: tuple[str, ...]) -> str:
    """VW's `--cb` lists the actions that were possible, and gives one of them a cost."""
    label = shown(" ".join(words))
    if any(word.count(":") == 1 for word in words):
        raise DataError(f"VW's cost-sensitive labels (--csoaa), such as {label}, are not supported")
    played = [word for word in words if ":" in word]
    if len(played) > 1:
        raise DataError(f"more than one action has a cost in {label}: a logged round has one")
    if not all(map(_CANDIDATE.fullmatch, words)):
        raise DataError(f"expected action:cost:probability [weight] before the '|', not {label}")
    return played[0]


def _candidates(words: tuple[str, ...]) -> list[str]:
    return [word.partition(":")[0] for word in words]
