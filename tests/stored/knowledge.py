"""What a learner knows, through public calls alone, so that any release can be asked."""

import numpy as np

from iml_vw import Catalog, Listed, Menu

CONTEXTS = [{"c": {"x": x, "word": f"w{at}"}} for at, x in enumerate([-1.5, -0.2, 0.4, 2.0])]
MENU = {"tea": "|a hot", "cola": "|a cold"}


def knowledge(learner):
    """Its scores and its greedy actions, as a flat list of numbers and ids."""
    if hasattr(learner, "predict_proba_one"):
        return [chance for x in CONTEXTS for chance in learner.predict_proba_one(x)[0].values()]
    if hasattr(learner, "ask"):
        return [learner.best, learner.pulls]
    if parts := getattr(learner, "bases", None) or getattr(learner, "bandit", None):
        return [fact for part in np.atleast_1d(parts) for fact in knowledge(part)]
    if not hasattr(learner, "greedy"):
        return []
    if not hasattr(learner, "outlook"):
        return [learner.greedy(x) for x in CONTEXTS]
    request = {"menu": Menu(MENU)} if isinstance(learner.actions, Listed) else {}
    facts = [str(learner.greedy(x, **request).action) for x in CONTEXTS]
    for x in CONTEXTS:
        if isinstance(learner.actions, Catalog):
            facts += [learner.outlook(x, allow=[a])[a][1] for a in learner.actions.ids]
        elif request:
            facts += [learner.outlook(x, allow=[a], **request)[a][1] for a in MENU]
    return facts
