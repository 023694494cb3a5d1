"""What surrounds any command: the process's settings, and errors as messages and exit codes."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

from iml_vw.base.errors import DataError, SettingError
from iml_vw.base.extras import MissingExtraError
from iml_vw.cli.options.vw_flags import pointing_to_equivalents

_YOUNG_OBJECTS = 50_000


@contextmanager
def errors_as_messages(words: list[str]) -> Iterator[None]:
    """Around the command that `words` spell, turn a user's mistakes into click's errors."""
    try:
        with pointing_to_equivalents(words):
            yield
    except (SettingError, MissingExtraError) as error:
        raise click.UsageError(str(error)) from None
    except DataError as error:
        raise click.ClickException(str(error)) from None
    except BrokenPipeError:
        raise
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        raise click.ClickException(f"{place}{error.strerror or error}") from None


def prepare() -> None:
    """Set this process up to run a command."""
    # The matrices of one round are small: threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage: collecting would slow the start, and the exit.
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)
    warnings.showwarning = _show_warning


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr, flush=True)
