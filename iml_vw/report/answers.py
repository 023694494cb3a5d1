"""A learner's answer to a request, and how firmly it gives that answer to other contexts."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, NamedTuple

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.interval import Interval
from iml_vw.actions.listed import Listed
from iml_vw.actions.request import Request
from iml_vw.base.errors import DataError, SettingError
from iml_vw.features.context import Features
from iml_vw.learners.active import ActiveLearner
from iml_vw.learners.bandit import Bandit
from iml_vw.learners.selective import SelectiveBandit, SlateBandit


class Probe(NamedTuple):
    """The answer without exploration or abstention, and a measure of it in any context."""

    answer: Any
    measure: Callable[[Features], float]


def explained_part(learner: Any) -> ActiveLearner | Bandit:
    """What gives the answers: of a master its most trusted base, and of slates their bandit."""
    if isinstance(learner, SlateBandit):
        return learner.bandit
    if not isinstance(learner, ActiveLearner | Bandit):
        raise SettingError(f"a {type(learner).__name__} has no requests, and so none to explain")
    if isinstance(learner, Bandit) and learner.ignores_context:
        raise SettingError(f"a {type(learner).__name__} ignores features, so none of them counts")
    if isinstance(learner, Bandit) and (bases := getattr(learner, "bases", None)):
        weights = getattr(learner, "weights", [1.0])
        return explained_part(bases[weights.index(max(weights))])
    return learner


def probe(learner: ActiveLearner | Bandit, features: Features, request: Request) -> Probe:
    """Measures the chance of a class, the value on a range, or an action's lead over the next."""
    if isinstance(learner, ActiveLearner):
        best = learner.believe(features).best
        return Probe(learner.classes.names[best], lambda x: learner.believe(x).scores[best])
    if isinstance(learner, SelectiveBandit) and isinstance(learner.actions, Catalog | Listed):
        return _lead(learner, features, request)
    if request:
        raise DataError(f"{type(learner).__name__} takes no list of actions in a request")
    if isinstance(learner.actions, Interval):
        # A copy draws what the learner itself would draw, and so the same each time.
        value: Callable[[Features], Any] = getattr(
            learner, "greedy", lambda x: deepcopy(learner).choose(x).action
        )
        return Probe(value(features), value)
    if not (chances := learner.distribution(features)):
        raise SettingError(f"a {type(learner).__name__} gives no estimates to explain")
    action = max(chances, key=chances.__getitem__)
    return Probe(action, lambda x: (learner.distribution(x) or {}).get(action, 0.0))


def _lead(bandit: SelectiveBandit, features: Features, request: Request) -> Probe:
    def estimate(x: Features, action: Any) -> float:
        return bandit.outlook(x, **(request | Request(allow=[action])))[action][1]

    best = bandit.greedy(features, **request).action
    try:
        others = request | Request(exclude=[*(request.get("exclude") or ()), best])
        rival = bandit.greedy(features, **others).action
    except DataError:  # there is no other
        return Probe(best, lambda x: estimate(x, best))
    return Probe(best, lambda x: estimate(x, best) - estimate(x, rival))
