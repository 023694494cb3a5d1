"""What a request may say of the actions."""

from collections.abc import Iterable
from typing import TypedDict

from iml_vw.actions.menu import Menu


class Request(TypedDict, total=False):
    """What a request may say beside its context."""

    allow: Iterable[object] | None
    """The only ids that may be chosen."""
    exclude: Iterable[object] | None
    """Ids that may not be chosen."""
    menu: Menu | None
    """The request's own actions, for a bandit whose actions are `Listed`."""
