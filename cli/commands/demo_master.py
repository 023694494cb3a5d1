"""The demo's third part: a master finds out which of three models to trust."""

from collections.abc import Callable

import numpy as np
from river.linear_model import PARegressor
from vowpalwabbit import Workspace

from iml_vw.actions.catalog import Catalog
from iml_vw.base.arrays import Indices
from iml_vw.cli.commands.demo_pictures import Pictures, compared
from iml_vw.features.context import as_features
from iml_vw.learners.bandit import Bandit
from iml_vw.oracles import VWOracle
from iml_vw.reductions import Corral, SquareCB, default_bandit
from iml_vw.report.sections import Section

HEADING = "3. Let a master pick the model"
REPEATS = 1
ROUNDS = 2_310
_MASTER, _SPLIT, _VW = "iml-vw's master", "an even split, as in an A/B test", "VW, tuned"
_MODELS = "a VW regressor", "a River regressor", "the built-in model"
# The best of a search over ways to explore, their strengths and learning rates.
_VW_FLAGS = "--cb_explore_adf --squarecb --gamma_scale 100 -l 2"
_NEVER_LEARNS = 1e-12


def _models(kinds: int, seed: int) -> list[Bandit]:
    desks = Catalog(np.eye(kinds))
    return [
        SquareCB(desks, VWOracle("-q ca"), seed=seed + 1),
        SquareCB(desks, PARegressor(), seed=seed + 2),
        default_bandit(desks, seed=seed + 3),
    ]


def _route(bandit: Bandit, pictures: Pictures, order: Indices) -> list[bool]:
    lines, hits = pictures.lines("c"), []
    for row in order:
        decision = bandit.choose(as_features(lines[row]))
        hits.append(decision.action == str(pictures.subjects[row]))
        bandit.learn(decision, float(hits[-1]))
    return hits


def _vw(pictures: Pictures, order: Indices) -> list[bool]:
    workspace = Workspace(f"--quiet --cbify {pictures.kinds} {_VW_FLAGS}")
    lines, hits = pictures.lines("c"), []
    for row in order:
        right = int(pictures.subjects[row]) + 1
        example = workspace.parse(f"{right} {lines[row]}")
        workspace.learn(example)
        hits.append(example.get_multiclass_prediction() == right)
        workspace.finish_example(example)
    return hits


def play(pictures: Pictures, rng: np.random.Generator, advance: Callable[[], None]) -> Section:
    """Run the part, and call `advance` after each of its `REPEATS`."""
    kinds, seed = pictures.kinds, int(rng.integers(2**31))
    order = rng.permutation(len(pictures.subjects))[:ROUNDS]
    master = Corral(_models(kinds, seed), seed=seed)
    split = Corral(_models(kinds, seed), learning_rate=_NEVER_LEARNS, seed=seed)
    played = {
        _MASTER: _route(master, pictures, order),
        _VW: _vw(pictures, order),
        _SPLIT: _route(split, pictures, order),
    }
    for name, model in zip(_MODELS, _models(kinds, seed), strict=True):
        played[f"{name} alone"] = _route(model, pictures, order)
    advance()
    hits = {name: np.array([own], float) for name, own in played.items()}
    story = (
        f"Each of {len(order):,} pictures must go to the right one of {kinds} desks, and the only"
        " feedback is right or wrong. Three untuned models could do the job. The master is not"
        " told which is best: it tries them as it goes."
    )
    favourite = int(np.argmax(master.plays))
    verdict = (
        f"The master gave {master.plays[favourite] / len(order):.0%} of the pictures to"
        f" {_MODELS[favourite]}. It sent {1 - hits[_MASTER].mean():.0%} to the"
        f" wrong desk, against {1 - hits[_SPLIT].mean():.0%} for an even split and"
        f" {1 - hits[_VW].mean():.0%} for VW."
    )
    rows, charts = compared(hits, "Pictures sent to the right desk", "pictures")
    return Section([verdict], [story], rows, charts, HEADING)
