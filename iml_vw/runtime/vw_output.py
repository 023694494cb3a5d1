"""`--output vw`: JSON answers, spelled as VW spells those of the matching reduction."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from iml_vw.actions.arms import Arms
from iml_vw.actions.catalog import Catalog
from iml_vw.actions.interval import Interval
from iml_vw.actions.listed import Listed
from iml_vw.base.errors import SettingError
from iml_vw.learners.active import ActiveLearner
from iml_vw.learners.bandit import Bandit
from iml_vw.learners.selective import SlateBandit
from iml_vw.runtime.sessions.base import Answer
from iml_vw.streams.answers import word

_ATOM = 0.01
"""VW knows only densities, so a greedy point's chance is spread over this share of the range."""


@dataclass
class VWOutput:
    """Spells an answer as a line, which a blank one follows if `lines` is 2."""

    spell: Callable[[Answer], str]
    lines: int = 1

    def __call__(self, json_line: str) -> str:
        answer = json.loads(json_line)
        line = _tagged("error", answer) if "error" in answer else self.spell(answer)
        return line + "\n" * (self.lines - 1)


def vw_output(learner: object) -> VWOutput:
    """The output of `--active`, `--cats` or `--cb_explore_adf`, whichever fits the learner."""
    if isinstance(learner, ActiveLearner):
        return VWOutput(partial(_active, learner))
    if isinstance(learner, Bandit) and not isinstance(learner, SlateBandit):
        if isinstance(learner.actions, Interval):
            return VWOutput(partial(_cats, learner.actions))
        if isinstance(learner.actions, Catalog | Arms | Listed):
            return VWOutput(_action_scores, lines=2)
    raise SettingError(
        "--output vw is for `active`, and for a bandit that picks one action from a list or a range"
    )


def _tagged(line: str, answer: Answer) -> str:
    return line if answer["id"] is None else f"{line} {word(answer['id'])}"


def _action_scores(answer: Answer) -> str:
    return _tagged(",".join(f"{at}:{chance:g}" for _, at, chance in answer["ranking"]), answer)


def _cats(actions: Interval, answer: Answer) -> str:
    density = answer.get("density") or (answer["probability"] or _ATOM) / (_ATOM * actions.width)
    return f"{answer['action']!r},{density:.8g}"


def _active(learner: ActiveLearner, answer: Answer) -> str:
    """The prediction is on the labels' own scale. An importance follows if the label is wanted."""
    names = learner.classes.names
    labels = [name if isinstance(name, int) else at + 1 for at, name in enumerate(names)]
    if "scores" in answer:
        scores = list(answer["scores"].values())
        prediction = float(labels[scores.index(max(scores))])
    else:
        prediction = labels[0] + (labels[-1] - labels[0]) * answer["score"]
    tag = "" if answer["id"] is None else word(answer["id"])
    return f"{prediction:f} {tag}" + " 1.000000" * answer["query"]
