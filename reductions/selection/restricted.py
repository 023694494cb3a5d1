"""A bandit that sees part of each context, so that a master can choose among feature sets."""

from collections.abc import Iterable
from dataclasses import replace

from iml_vw.actions.decision import Action, Decision
from iml_vw.base.json_values import JsonObject
from iml_vw.features.context import Context, Features, as_features
from iml_vw.learners.bandit import Bandit, Likelihood


class Restricted(Bandit):
    """Shows a bandit only some namespaces.

    Parameters
    ----------
    bandit
        Any bandit.
    namespaces
        Their whole names. The default namespace, which holds a flat dict's features, is "".

    Examples
    --------
    >>> from iml_vw import Interval
    >>> from iml_vw.reductions import SmoothIGW
    >>> bandit = Restricted(SmoothIGW(Interval(0, 1), seed=0), ["user"])
    >>> bandit.choose("|user age:30 |weather rain").memo.context
    Features('|user age:30')
    """

    def __init__(self, bandit: Bandit, namespaces: Iterable[str]) -> None:
        self.bandit = bandit
        self.actions = bandit.actions
        self.featuriser = bandit.featuriser
        self.namespaces = [namespaces] if isinstance(namespaces, str) else list(namespaces)

    def choose(self, context: Context = None) -> Decision:
        features = self.features_of(context)
        own = self.bandit.choose(self._kept(features))
        return replace(own, context=features, memo=own)

    def learn(self, decision: Decision, reward: float, weight: float = 1.0) -> None:
        own = decision.memo
        if not isinstance(own, Decision):
            own = replace(decision, context=self._kept(decision.context))
        self.bandit.learn(own, reward, weight)

    def distribution(self, context: Context = None) -> dict[Action, float] | None:
        return self.bandit.distribution(self._kept(self.features_of(context)))

    def likelihood(self, context: Context, action: Action) -> Likelihood | None:
        return self.bandit.likelihood(self._kept(self.features_of(context)), action)

    @property
    def ignores_context(self) -> bool:
        return self.bandit.ignores_context

    def report(self) -> JsonObject:
        return self.bandit.report()

    def _kept(self, context: Features) -> Features:
        parts = context.text.split("|")[1:]
        kept = ("|" + part for part in parts if _namespace(part) in self.namespaces)
        return as_features("".join(kept) or None)


def _namespace(part: str) -> str:
    return part.split(None, 1)[0].partition(":")[0] if part[:1].strip() else ""
