"""A VW model of `--cb_adf` as the oracle of a bandit whose requests list their actions."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pylibvw
from vowpalwabbit import Workspace

from iml_vw.actions.menu import Menu
from iml_vw.base.arrays import Vector
from iml_vw.base.errors import SettingError
from iml_vw.features.context import Features
from iml_vw.oracles.menus import MenuOracle
from iml_vw.oracles.vw.model import packed, unpacked

# VW's bandit labels have no importance weight, so a heavy round is learned several times.
_MOST_REPEATS = 100


class VWMenuOracle(MenuOracle):
    """Takes VW's estimated costs, and leaves its exploration unused. It learns in place.

    Costs reach it unscaled, so a model that VW trained goes on from where it was.
    """

    learns_rewards = True

    def __init__(self, workspace: Workspace) -> None:
        stack = set(workspace.get_enabled_reductions())
        if "cb_adf" not in stack or stack & {"ccb_explore_adf", "slates", "cb_to_cbadf"}:
            raise SettingError("a VW model for ADF input is one of --cb_adf or --cb_explore_adf")
        self.workspace = workspace

    def survey(self, context: Features, menu: Menu) -> Vector:
        examples = self._parse(context, menu.texts)
        pylibvw.vw.predict_multi(self.workspace, examples)
        return -np.array([example.get_partial_prediction() for example in examples[1:]])

    def learn(self, context: Features, action: Features, target: float, weight: float) -> None:
        if weight:
            # With the played action alone and probability 1, every --cb_type is a plain regression.
            examples = self._parse(context, [f"0:{0.0 - target!r}:1 {action.text}"])
            for _ in range(min(max(round(weight), 1), _MOST_REPEATS)):
                pylibvw.vw.learn_multi(self.workspace, examples)

    def _parse(self, context: Features, actions: Iterable[str]) -> list[Any]:
        lines = [f"shared {context.text}", *actions]
        return [pylibvw.example(self.workspace, pylibvw.vw.lDefault, line) for line in lines]

    def __getstate__(self) -> dict[str, Any]:
        return packed(self.workspace)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.workspace = unpacked(state)
