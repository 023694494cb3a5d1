"""Which learner suits an action set: the one place that says so, for Python and the command line.

Each learner then takes its default oracle from its actions, if it is given none.
"""

from iml_vw import reductions
from iml_vw.actions.arms import Arms
from iml_vw.actions.base import ActionSet
from iml_vw.actions.catalog import Catalog
from iml_vw.actions.interval import Interval
from iml_vw.actions.listed import Listed
from iml_vw.learners.bandit import Bandit
from iml_vw.oracles.adapt import Model
from iml_vw.reductions.bandits.catalog.pool import WHOLE

_LEARNERS = {
    "spanner-igw": "SpannerIGW",
    "squarecb": "SquareCB",
    "smooth-igw": "SmoothIGW",
    "scout-ucb": "ScoutUCB",
}


def default_rule(actions: ActionSet, *, has_oracle: bool = False) -> str:
    """The name of the default learner, as `--explore` takes it."""
    match actions:
        case Interval():
            return "smooth-igw"
        case Arms():
            return "scout-ucb"
        case Listed():
            return "squarecb"
        case Catalog() if _is_featureless(actions) and (has_oracle or len(actions) > WHOLE):
            return "smooth-igw"  # it needs no embeddings, and gives an oracle the ids instead
    return "spanner-igw"


def default_bandit(actions: ActionSet, oracle: Model | None = None, **settings: object) -> Bandit:
    """The bandit that `iml-vw bandit` makes for these actions.

    Parameters
    ----------
    actions
        A `Catalog`, `Listed()`, an `Interval`, `Arms`, or a set that is searched.
    oracle
        An oracle, a VW `Workspace` or a River regressor, in place of the default.
    **settings
        Passed on to the learner, such as `seed` and `reward_range`.

    Examples
    --------
    >>> type(default_bandit(Catalog([[1, 0], [0, 1]]), seed=0)).__name__
    'SpannerIGW'
    """
    kind = getattr(reductions, _LEARNERS[default_rule(actions, has_oracle=oracle is not None)])
    bandit: Bandit = kind(actions, **settings, **({} if oracle is None else {"oracle": oracle}))
    return bandit


def _is_featureless(catalog: Catalog) -> bool:
    """Whether it has several actions, and its embeddings tell none apart."""
    rows = catalog.embeddings
    return len(rows) > 1 and all((part == rows[0]).all() for part in (rows[:64], rows))
