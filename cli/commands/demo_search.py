"""The demo's second part: learn from noisy sales which of many pictures to show."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pylibvw
from vowpalwabbit import Workspace

from iml_vw.actions.catalog import Catalog
from iml_vw.cli.commands.demo_pictures import Pictures, at_the_end, compared
from iml_vw.reductions import default_bandit
from iml_vw.report.sections import Section

HEADING = "2. Choose from a large set"
REPEATS = 2
VISITORS = 4_000
_SALE, _STRAY_SALE = 0.3, 0.02
_OURS, _VW = "iml-vw", "VW, tuned"
# The best of a search over ways to explore, their strengths and learning rates.
_VW_FLAGS = (
    "--squarecb --gamma_scale 1000 --large_action_space --max_actions 20"
    " --adaptive --invariant -l 0.05"
)
_LOOK_AROUND = 0.1


class _Shop:
    """The visitors of one run. Shops with the same seed have the same visitors."""

    def __init__(self, pictures: Pictures, seed: int) -> None:
        self.pictures = pictures
        self.rng = np.random.default_rng(seed)
        self.wishes = self.rng.integers(pictures.kinds, size=VISITORS).tolist()
        self.moods = self.rng.random(VISITORS)
        self.hits: list[bool] = []

    def sells(self, picture: int) -> bool:
        """Show a picture to the next visitor."""
        visitor = len(self.hits)
        self.hits.append(self.pictures.subjects[picture] == self.wishes[visitor])
        return bool(self.moods[visitor] < (_SALE if self.hits[-1] else _STRAY_SALE))


def _ours(shop: _Shop) -> None:
    catalog = Catalog(shop.pictures.measurements)
    bandit = default_bandit(catalog, seed=int(shop.rng.integers(2**31)))
    for wish in shop.wishes:
        decision = bandit.choose(f"|c wish={wish}")
        is_sold = shop.sells(catalog.row_of(decision.action))
        bandit.learn(decision, float(is_sold))
        if is_sold:
            catalog.retire(decision.action)


def _vw(shop: _Shop) -> None:
    workspace = Workspace(f"--quiet --cb_explore_adf -q ca {_VW_FLAGS}")
    parse = partial(pylibvw.example, workspace, pylibvw.vw.lContextualBandit)
    lines = shop.pictures.lines("a")
    stock, offers = list(range(len(lines))), list(map(parse, lines))
    for wish in shop.wishes:
        visitor = parse(f"shared |c wish={wish}")
        workspace.predict_multi([visitor, *offers])
        chances = np.maximum(visitor.get_action_scores(), 0)
        chances /= chances.sum()
        at = int(shop.rng.choice(len(chances), p=chances))
        is_sold = shop.sells(stock[at])
        # VW learns from the shown action alone, so the others need not be scored again.
        workspace.learn_multi([visitor, parse(f"0:{-is_sold}:{chances[at]} {lines[stock[at]]}")])
        if is_sold:
            del stock[at], offers[at]


def _like_the_last_sale(shop: _Shop) -> None:
    points = shop.pictures.measurements
    squares = (points**2).sum(axis=1)  # infinite once sold
    last: dict[int, int] = {}
    for wish in shop.wishes:
        if wish in last and shop.rng.random() > _LOOK_AROUND:
            picture = int((squares - 2 * points @ points[last[wish]]).argmin())
        else:
            picture = int(shop.rng.choice(np.flatnonzero(np.isfinite(squares))))
        if shop.sells(picture):
            last[wish], squares[picture] = picture, np.inf


def _at_random(shop: _Shop) -> None:
    stock = list(range(len(shop.pictures.subjects)))
    for _ in shop.wishes:
        if shop.sells(stock[at := int(shop.rng.integers(len(stock)))]):
            del stock[at]


_PLAYERS = {
    _OURS: _ours,
    _VW: _vw,
    "the picture most like the last sold": _like_the_last_sale,
    "a picture at random": _at_random,
}


def play(pictures: Pictures, rng: np.random.Generator, advance: Callable[[], None]) -> Section:
    """Run the part, and call `advance` after each of its `REPEATS`."""
    hits = {name: np.zeros((REPEATS, VISITORS)) for name in _PLAYERS}
    for repeat, seed in enumerate(rng.integers(2**31, size=REPEATS).tolist()):
        for name, player in _PLAYERS.items():
            player(shop := _Shop(pictures, seed))
            hits[name][repeat] = shop.hits
        advance()
    story = (
        f"A shop has {len(pictures.subjects):,} pictures without tags, and can sell each once."
        f" {VISITORS:,} simulated visitors each search for a subject and are shown one picture."
        f" They buy {_SALE:.0%} of the right pictures and {_STRAY_SALE:.0%} of the wrong ones,"
        " and sales are all that the shop learns from. The figures are means of"
        f" {REPEATS} runs."
    )
    verdict = (
        f"By the end, iml-vw showed {at_the_end(hits[_OURS]):.0%} of the visitors what they"
        f" searched for. VW managed {at_the_end(hits[_VW]):.0%}."
    )
    rows, charts = compared(hits, "Visitors who saw what they searched for", "visitors")
    return Section([verdict], [story], rows, charts, HEADING)
