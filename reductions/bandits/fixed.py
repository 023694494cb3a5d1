"""The guard of the learners that keep one record or row for each action, from the start."""

from iml_vw.base.errors import DataError
from iml_vw.learners.bandit import Bandit


def check_unchanged(bandit: Bandit) -> None:
    """Refuse a changed catalog: the learner would play retired actions and miss new ones."""
    if getattr(bandit.actions, "changes", 0):
        raise DataError(
            f"{type(bandit).__name__} needs a fixed set, and actions of its catalog were added,"
            " updated or retired; SpannerIGW and SquareCB follow such changes"
        )
