"""News of a bandit's catalog."""

from iml_vw.actions.catalog import Catalog
from iml_vw.base.errors import DataError, shown
from iml_vw.learners.bandit import Bandit
from iml_vw.learners.selective import SelectiveBandit, SlateBandit
from iml_vw.runtime.sessions.pending import UnknownIdError
from iml_vw.streams.records import Change


def change_catalog(learner: Bandit, change: Change) -> None:
    """Add, update or retire an action, or raise `DataError`."""
    catalog, verb = learner.actions, change.fields["action"]
    follows = isinstance(learner, SelectiveBandit | SlateBandit)
    if not (follows and isinstance(catalog, Catalog)):
        raise DataError(
            f"{type(learner).__name__} over {catalog.describe()} cannot {verb} an action"
        )
    if verb in ("put", "delete"):  # HTTP's verbs, which may be repeated
        is_in_use = _is_in_use(catalog, change.tag)
        if verb == "delete" and is_in_use is None:
            raise UnknownIdError(f"the action {shown(change.tag)} is not in the catalog")
        if verb == "delete" and not is_in_use:
            return
        verb = "retire" if verb == "delete" else "update" if is_in_use else "add"
    if verb == "retire":
        catalog.retire(change.tag)
    elif verb in ("add", "update"):
        (catalog.add if verb == "add" else catalog.update)(change.tag, change.features)
    else:
        raise DataError(f"an action is changed by add, update or retire, not {shown(verb)}")


def _is_in_use(catalog: Catalog, action: str) -> bool | None:
    """False for an action that is retired, and None for one that was never there."""
    try:
        return catalog.is_in_use(action)
    except DataError:
        return None
