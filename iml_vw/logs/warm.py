"""A warm start: learning from supervised examples or from logs before the first request."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from iml_vw.actions.arms import Arms
from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Action, Decision
from iml_vw.actions.embedded import listed_ids
from iml_vw.base.errors import DataError, shown
from iml_vw.features.context import Context
from iml_vw.learners.bandit import Bandit
from iml_vw.learners.selective import SelectiveBandit, SlateBandit
from iml_vw.logs.files import LogFile, is_file
from iml_vw.logs.rounds import Round, logged_round
from iml_vw.streams.layout import Layout, layout_for
from iml_vw.streams.records import Example

_MISSES = 2


def warm_start(
    bandit: Bandit,
    source: Any,
    *,
    missing_reward: float | None = None,
    skip_bad_lines: bool = False,
    **layout: Any,
) -> int:
    """Teach a bandit from a file, a frame, or rounds and supervised pairs. Gives their number.

    A supervised pair is a context and its right id, or a list of them. Those earn the top of the
    stated reward range, or 1, and the bandit's own favourites among the rest earn the bottom, or 0.
    In a file, a label is `action:cost:probability` or else the right ids, as for `--simulate`.
    `layout` takes the table flags as keywords, such as `reward_column="click"`.

    Examples
    --------
    >>> from iml_vw import Catalog
    >>> from iml_vw.reductions import SpannerIGW
    >>> bandit = SpannerIGW(Catalog([[1, 0], [0, 1]], ["umbrella", "hat"]), seed=0)
    >>> warm_start(bandit, [({"sky": "rain"}, "umbrella"), ({"sky": "sun"}, "hat")] * 10)
    20
    >>> bandit.greedy({"sky": "sun"}).action
    'hat'
    """
    bandit = bandit.bandit if isinstance(bandit, SlateBandit) else bandit
    count = 0
    if not is_file(source):
        for count, entry in enumerate(source, 1):  # noqa: B007
            _replay(bandit, entry) if isinstance(entry, Round) else _teach(bandit, *entry)
        return count
    file = LogFile(
        source,
        bandit.actions,
        layout_for(bandit, Layout(**layout)),
        missing_reward=missing_reward,
        skip_bad_lines=skip_bad_lines,
    )
    for line in file.entries():
        try:
            _replay(bandit, line) if isinstance(line, Round) else _study(bandit, line)
            count += 1
        except DataError as error:
            file.refuse(line.line, str(error))
    if not count:
        raise DataError(
            f"{file.path}: there is no labelled example or rewarded decision to learn from"
        )
    return count


def _study(bandit: Bandit, example: Example) -> None:
    label, actions = example.label or "", bandit.actions
    is_id = isinstance(actions, Catalog) and label in actions.rows
    if not is_id and label.count(":") >= 2 and "\n" not in label:
        _replay(bandit, logged_round(example, actions))
    elif example.menu is not None:
        for part in label.split("\n"):
            _replay(bandit, logged_round(replace(example, label=part), actions))
    else:
        _teach(bandit, example.features, [label] if is_id else label.split(","), example.weight)


def _replay(bandit: Bandit, logged: Round) -> None:
    request, logged = (
        logged.request or {},
        replace(logged, context=bandit.features_of(logged.context)),
    )
    if isinstance(bandit, SelectiveBandit) and "menu" in request:
        bandit.greedy(logged.context, **request)  # an oracle takes its shape from its first menu
    bandit.learn(logged.decision(bandit.actions), logged.reward, logged.weight)


def _teach(bandit: Bandit, context: Context, truth: object, weight: float = 1.0) -> None:
    actions, features = bandit.actions, bandit.features_of(context)
    if not isinstance(actions, Catalog | Arms):
        raise DataError(f"the label {shown(truth)} is not action:cost:probability")
    given = truth if isinstance(truth, Iterable) else [truth]
    right: list[Action] = [
        actions.parse(action) for action in listed_ids({"exclude": given}, "exclude") or ()
    ]
    scale = getattr(bandit, "scale", None)
    low, high = (scale.low, scale.high) if scale and scale.stated else (0.0, 1.0)
    for action in right:
        bandit.learn(Decision(action, None, features), high, weight)
    if not (isinstance(bandit, SelectiveBandit) and isinstance(actions, Catalog)):
        decision = bandit.choose(features)
        bandit.learn(decision, high if decision.action in right else low, weight)
        return
    for _ in range(min(_MISSES, actions.duplicates.in_use - len(right))):
        wrong = bandit.choose(features, exclude=right)
        bandit.learn(wrong, low, weight)
        right.append(wrong.action)
