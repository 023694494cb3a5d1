"""Which session serves which kind of learner."""

from typing import Any

from iml_vw.base.errors import SettingError
from iml_vw.runtime.sessions.base import Session

_COMMANDS = {"ActiveSession": ("active",), "IdentifySession": ("identify",)}


def session_for(learner: object, **options: Any) -> Session:
    """A new session for a bandit, an active learner or an experiment. A session is its own."""
    from iml_vw.learners.active import ActiveLearner
    from iml_vw.learners.bandit import Bandit
    from iml_vw.learners.experiment import Experiment

    if isinstance(learner, Session):
        return learner
    if isinstance(learner, Bandit):
        from iml_vw.runtime.sessions.bandit import BanditSession

        return BanditSession(learner, **options)
    if isinstance(learner, ActiveLearner):
        from iml_vw.runtime.sessions.active import ActiveSession

        return ActiveSession(learner, **options)
    if isinstance(learner, Experiment):
        from iml_vw.runtime.sessions.identify import IdentifySession

        return IdentifySession(learner, **options)
    raise SettingError(f"a {type(learner).__name__} is not a learner of iml-vw")


def commands_of(session: Session) -> tuple[str, ...]:
    """The commands that can go on with a session."""
    return _COMMANDS.get(type(session).__name__, ("bandit", "corral"))
