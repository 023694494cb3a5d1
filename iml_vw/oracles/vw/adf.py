"""A VW model of `--cb_adf` as the oracle of a bandit whose requests list their actions."""

from collections.abc import Sequence

import numpy as np
from vowpalwabbit import Workspace

from iml_vw.actions.menu import Menu, MenuDecision
from iml_vw.base.arrays import Vector
from iml_vw.base.errors import SettingError
from iml_vw.features.context import Features
from iml_vw.oracles.menus import MenuOracle
from iml_vw.oracles.vw.driver import Driver
from iml_vw.oracles.vw.model import Packed
from iml_vw.oracles.vw.workspace import VOTING

_TIE_BREAK = 1e-9


class VWMenuOracle(MenuOracle):
    """Takes VW's estimated costs, and leaves its exploration unused. It learns in place.

    A round reaches it as VW would read it in a log: the whole menu, the unscaled cost, the
    propensity and the weight. So a model that VW trained goes on from where it was.
    """

    learns_rewards = True

    def __init__(self, workspace: Workspace) -> None:
        self.driver = Driver(workspace)
        stack = self.driver.stack
        if "cb_adf" not in stack or stack & {"ccb_explore_adf", "slates", "cb_to_cbadf"}:
            raise SettingError("a VW model for ADF input is one of --cb_adf or --cb_explore_adf")

    @property
    def workspace(self) -> Workspace:
        """The workspace that learns."""
        return self.driver.workspace

    def survey(self, context: Features, menu: Menu) -> Vector:
        examples = self.driver.parse(_lines(context, menu.texts))
        self.driver.predict(examples)
        rewards = -np.array([action.get_partial_prediction() for action in examples[1:]])
        if not self.driver.options.keys() & VOTING:
            return rewards
        # Only the last member's costs can be read. They are dealt out in the order of the vote.
        order = np.lexsort((rewards, self.driver.votes(examples)))
        rewards[order] = np.sort(rewards) + _TIE_BREAK * np.arange(len(order))
        return rewards

    def learn(self, context: Features, action: Features, target: float, weight: float) -> None:
        self._learn(_lines(context, [action.text]), 0, 1.0, target, weight)

    def learn_round(self, decision: MenuDecision, target: float, weight: float) -> None:
        if decision.menu is None:
            self.learn(decision.context, decision.features, target, weight)
        else:
            lines = _lines(decision.context, decision.menu.texts)
            self._learn(lines, decision.index, decision.probability or 1.0, target, weight)

    def _learn(
        self, lines: list[tuple[str, str]], place: int, chance: float, reward: float, weight: float
    ) -> None:
        if weight:
            lines[place + 1] = f"{place}:{0.0 - reward}:{chance}", lines[place + 1][1]
            self.driver.learn(self.driver.parse(lines), float(weight))

    def __getstate__(self) -> Packed:
        return self.driver.packed()

    def __setstate__(self, state: Packed) -> None:
        self.driver = Driver.unpacked(state)


def _lines(context: Features, actions: Sequence[str]) -> list[tuple[str, str]]:
    return [("shared", context.text), *(("", text) for text in actions)]
