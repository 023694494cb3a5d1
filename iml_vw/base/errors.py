"""The two kinds of mistake that a user can make."""


class DataError(ValueError):
    """Input that cannot be used. The call that raised it has changed nothing."""


class SettingError(ValueError):
    """A parameter or flag that makes no sense, alone or beside the others."""


class PartialSave(UserWarning):
    """A learner is being saved that will not go on exactly as it would have."""


def shown(text: object, limit: int = 60) -> str:
    """Quote a piece of the user's input for a message: one line, and short."""
    quoted = repr(text)
    return quoted if len(quoted) <= limit else quoted[:limit] + "..."
