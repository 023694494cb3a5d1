"""Copies of a state folder that is in use, and the way back to one."""

import os
import shutil
import tempfile
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path

from iml_vw.base.errors import DataError, SettingError
from iml_vw.runtime.snapshots.snapshot import refuse_damage, state_folders
from iml_vw.runtime.state import locked
from iml_vw.storage import journal, model_file
from iml_vw.storage.atomic import flush_folder, replacing


def back_up(state: Path, target: Path) -> None:
    """Copy a state folder, or `route`'s folder of them, whether or not a learner is at work there.

    The copy has all that was answered before the call, and appears whole or not at all.
    """
    folders = _learners_in(state)
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise SettingError(f"{target} exists already: give each backup a new name")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(".tmp", f".{target.name[:50]}.", target.parent))
    try:
        for folder in folders:
            _copy(folder, draft / folder.relative_to(state))
        shutil.copymode(state, draft)
        draft.replace(target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    flush_folder(target.parent)


def restore(backup: Path, state: Path) -> Path | None:
    """Make a state folder what a backup is. Gives the place where what it held is kept."""
    _learners_in(backup)
    state = state.resolve()
    if backup.resolve().is_relative_to(state):
        raise SettingError(f"{backup} is in {state}, which is to be replaced: move it out first")
    if not state.exists() or not any(state.iterdir()):
        back_up(backup, state)
        return None
    with ExitStack() as stack:
        for folder in _learners_in(state):
            stack.enter_context(locked(folder))
        # Inside the folder, which may be a mount point, or all that this user can write to.
        kept = next(p for n in count(1) if not (p := state / f".before-restore-{n}").exists())
        draft = Path(stack.enter_context(tempfile.TemporaryDirectory(".tmp", ".", state)))
        back_up(backup, draft / "copy")
        kept.mkdir()
        for source, target in ((state, kept), (draft / "copy", state)):
            for path in list(source.iterdir()):
                if path.name != "lock" and not path.name.startswith("."):
                    path.rename(target / path.name)
        flush_folder(state)
    return kept


def _learners_in(state: Path) -> list[Path]:
    if not (folders := state_folders(state)):
        raise DataError(f"{state}: not a state folder: it has no snapshot")
    return folders


def _copy(folder: Path, target: Path) -> None:
    """A snapshot never changes, and its journal only grows, until both give way to the next."""
    target.mkdir(exist_ok=True)
    while True:
        with open(folder / "snapshot", "rb") as source, replacing(target / "snapshot") as copy:
            shutil.copyfileobj(source, copy)
        try:
            name = os.path.basename(model_file.header(target / "snapshot")["journal"])
        except (DataError, KeyError):
            raise DataError(f"{folder / 'snapshot'}: it is damaged") from None
        with suppress(FileNotFoundError), open(folder / name, "rb") as source:
            with replacing(target / name) as copy:
                shutil.copyfileobj(source, copy)
            break
        if model_file.header(folder / "snapshot")["journal"] == name:
            break
    contents = journal.read(target / name)
    refuse_damage(folder / name, contents)
    os.truncate(target / name, contents.size)  # a record that was being written
