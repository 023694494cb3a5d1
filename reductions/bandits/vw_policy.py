"""A model of VW's `--cb N` or `--cb_explore N` as a bandit."""

from typing import Unpack

import numpy as np
from vowpalwabbit import Workspace

from iml_vw.actions.arms import Arms
from iml_vw.actions.decision import Decision
from iml_vw.actions.embedded import NOTHING_LEFT, listed_ids, refuse_others
from iml_vw.actions.request import Request
from iml_vw.base.arrays import Vector
from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.base.json_values import JsonObject
from iml_vw.base.numbers import as_whole, checked_weight
from iml_vw.features.context import Context, Features
from iml_vw.features.rewards import RewardScale
from iml_vw.learners.selective import Outlook, SelectiveBandit
from iml_vw.oracles.vw.numbered import VWChooser


class NumberedActions(Arms):
    """The actions "1" to "N"."""

    def id_of(self, row: int) -> str:
        return str(row + 1)

    def row_of(self, action: object) -> int:
        text = str(action)
        if text.isascii() and text.isdigit() and len(text) <= 20 and 0 < int(text) <= self.count:
            return int(text) - 1
        raise DataError(f"there is no action {shown(action)}: the ids are 1 to {self.count}")

    def parse(self, text: str) -> str:
        return self.id_of(self.row_of(as_whole(text)))

    def describe(self) -> str:
        return f"the actions 1 to {self.count:,}"


class VWPolicy(SelectiveBandit):
    """Plays VW's own policy, since VW shows no estimates that another rule could explore by.

    Parameters
    ----------
    workspace
        The model, which goes on learning in place.
    epsilon
        If given, it plays VW's favourite but for this share of uniform rounds.
    seed
        Seeds the draws.
    """

    actions: NumberedActions

    def __init__(
        self, workspace: Workspace, *, epsilon: float | None = None, seed: int | None = None
    ) -> None:
        if epsilon is not None and not 0 <= epsilon <= 1:
            raise SettingError(f"epsilon must be between 0 and 1, not {epsilon}")
        self.oracle = VWChooser(workspace)
        self.actions = NumberedActions(self.oracle.count)
        self.epsilon = epsilon
        self.rng = np.random.default_rng(seed)
        self.scale = RewardScale()
        self.rounds = 0
        self.mean_reward = 0.0

    def choose(self, context: Context = None, **request: Unpack[Request]) -> Decision:
        features = self.features_of(context)
        chances = self._chances(features, request, self.epsilon)
        row = int(self.rng.choice(len(chances), p=chances))
        return Decision(self.actions.id_of(row), chances.item(row), features)

    def greedy(self, context: Context = None, **request: Unpack[Request]) -> Decision:
        features = self.features_of(context)
        row = int(self._chances(features, request, None).argmax())
        return Decision(self.actions.id_of(row), 1.0, features)

    def outlook(self, context: Context = None, **request: Unpack[Request]) -> Outlook:
        chances = self._chances(self.features_of(context), request, self.epsilon).tolist()
        return {self.actions.id_of(r): (p, self.mean_reward) for r, p in enumerate(chances) if p}

    def learn(self, decision: Decision, reward: float, weight: float = 1.0) -> None:
        row, reward = self.actions.row_of(decision.action), self.scale.check(reward)
        lesson = decision.context, row, decision.probability or 1.0, reward, checked_weight(weight)
        for context, row, chance, earned, share in self.scale.admit_raw(reward, lesson):
            self.oracle.learn(context, row, chance, earned, share)
            self.rounds += 1
            self.mean_reward += (earned - self.mean_reward) / self.rounds

    def report(self) -> JsonObject:
        return {"rounds_learned": self.rounds} | self.scale.report()

    def _chances(self, context: Features, request: Request, epsilon: float | None) -> Vector:
        permitted = self._permitted(request)
        uniform, chances = permitted / permitted.sum(), self.oracle.chances(context) * permitted
        if not chances.any():
            return uniform
        if epsilon is None:
            return chances / chances.sum()
        return epsilon * uniform + (1 - epsilon) * (np.arange(len(chances)) == chances.argmax())

    def _permitted(self, request: Request) -> Vector:
        refuse_others(request, "allow", "exclude")
        allow, exclude = listed_ids(request, "allow"), listed_ids(request, "exclude")
        permitted = np.full(len(self.actions), float(allow is None))
        permitted[[self.actions.row_of(action) for action in allow or ()]] = 1.0
        permitted[[self.actions.row_of(action) for action in exclude or ()]] = 0.0
        if not permitted.any():
            raise DataError(NOTHING_LEFT)
        return permitted
