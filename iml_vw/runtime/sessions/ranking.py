"""Answers that list every action, as those of VW and Azure Personalizer do."""

from dataclasses import dataclass

from iml_vw.actions.arms import Arms
from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Action, Decision
from iml_vw.learners.bandit import Bandit
from iml_vw.learners.selective import SelectiveBandit
from iml_vw.logs.rounds import request_of
from iml_vw.storage.stored import Attributes
from iml_vw.streams.records import Example, Feedback

_LONGEST = 1_024
"""Of a larger set, only the actions that have a chance are listed."""


@dataclass(slots=True)
class RankRequest(Example):
    """A request whose answer has a `ranking`. A `deferred` one counts only once it is activated."""

    deferred: bool = False

    def __getstate__(self) -> tuple[None, Attributes]:
        names = {*Example.__slots__, "deferred"} - {"cells"}
        return None, {name: getattr(self, name) for name in sorted(names)}


@dataclass(slots=True)
class Activation(Feedback):
    """News that a deferred decision was shown, so that from now on silence is feedback too."""


def chances_of(bandit: Bandit, example: Example) -> dict[Action, float]:
    """The chance of each action, before the bandit chooses. Empty if that is unknown."""
    if isinstance(bandit, SelectiveBandit):
        return bandit.distribution(example.features, **request_of(example))
    is_small = isinstance(bandit.actions, Catalog | Arms) and len(bandit.actions) <= _LONGEST
    return (bandit.distribution(example.features) if is_small else None) or {}


def ranking_of(
    bandit: Bandit, example: Example, decision: Decision, chances: dict[Action, float]
) -> list[tuple[Action, int, float]]:
    """Each action's id, place and chance: first the one that was drawn, then the likeliest."""
    if decision.action not in chances:
        chances = {decision.action: decision.probability or 1.0}
    places: dict[Action, int]
    if example.menu is not None:
        places = {action: place for place, action in enumerate(example.menu.ids)}
    elif not isinstance(actions := bandit.actions, Catalog | Arms):
        return []
    elif len(actions) <= _LONGEST:
        places = {actions.id_of(row): row for row in range(len(actions))}
    else:
        places = {action: actions.row_of(action) for action in chances}
    rows = [(action, int(place), chances.get(action, 0.0)) for action, place in places.items()]
    return sorted(rows, key=lambda row: (row[0] != decision.action, -row[2]))
