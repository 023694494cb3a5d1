"""A state folder: a snapshot of the session, and a journal of all that it has taken since."""

import os
import re
import secrets
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from time import perf_counter
from typing import Any

from iml_vw.base.errors import DataError, SettingError
from iml_vw.runtime.entries import Entry, Recent, unpack
from iml_vw.runtime.responder import Responder
from iml_vw.runtime.sessions.base import Session
from iml_vw.storage import journal, model_file
from iml_vw.storage.atomic import flush_folder
from iml_vw.storage.codec import ConsentError
from iml_vw.storage.stored import Stored

_OURS = re.compile(r"journal-\d+|\.(snapshot|journal-\d+)\.[0-9a-f]{8}\.tmp")
_LEAST_SECONDS = 2.0
_WORK_PER_SNAPSHOT = 10
_JOURNAL_BYTES = 32 * 2**20


class Snapshot(Stored):
    """The root of a snapshot file. `settings` is the caller's note of how the session was made."""

    def __init__(self, session: Session, settings: dict[str, Any]) -> None:
        self.session = session
        self.settings = settings
        self.recent = Recent()
        self.generation = 0
        self.seal = b""


class StateFolder:
    """Opens a folder for one process, and brings its session back, or makes a new one.

    Parameters
    ----------
    path
        The folder. It is made if it is missing.
    start
        Makes the session, if the folder holds none.
    settings
        Kept with a new session.
    allow_pickle
        Whether to open parts that could only be pickled.
    sync
        Whether each entry is flushed to the disk.
    snapshot_seconds
        The work after which a snapshot is taken. By default, ten times what the last one took,
        and two seconds at least.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        start: Callable[[], Session],
        *,
        settings: dict[str, Any] | None = None,
        allow_pickle: bool = False,
        sync: bool = False,
        snapshot_seconds: float | None = None,
    ) -> None:
        self.path = Path(path).absolute()
        self._allow_pickle, self._sync, self._interval = allow_pickle, sync, snapshot_seconds
        self._work = self._snapshot_cost = 0.0
        self._journal: journal.Journal | None = None
        with ExitStack() as stack:
            self._lock = stack.enter_context(_locked(self.path))
            self.is_new = not (self.path / "snapshot").exists()
            if self.is_new:
                self._create(start, settings or {})
            else:
                self._restore()
            self._tidy()
            stack.pop_all()
        self.session, self.recent = self._root.session, self._root.recent
        self.settings = self._root.settings

    def commit(self, entry: Entry, seconds: float = 0.0, *, is_new_input: bool = False) -> None:
        """Journal an entry that took `seconds` of work. Print its answers only afterwards."""
        assert self._journal is not None
        payload = self.recent.pack(entry, is_new_input=is_new_input)
        self._journal.append(payload)
        self.recent.add(payload)
        self._work += seconds

    def snapshot_if_due(self) -> None:
        """Keep the journal, and so the next start, short. Call it only between two entries."""
        assert self._journal is not None
        interval = self._interval
        if interval is None:
            interval = max(_LEAST_SECONDS, _WORK_PER_SNAPSHOT * self._snapshot_cost)
        if self._work >= interval or self._journal.size > self._journal_limit:
            self.snapshot()

    def snapshot(self, *, must_succeed: bool = False) -> None:
        """Replace snapshot and journal. If that fails they stay as they are, and go on serving."""
        assert self._journal is not None
        try:
            self._write_snapshot()
        except OSError as error:
            # Once the new snapshot is in place, the old journal is of no use.
            current = model_file.header(self.path / "snapshot")["journal"]
            if must_succeed or current != self._journal.path.name:
                raise
            self._work, self._journal_limit = 0.0, self._journal.size + _JOURNAL_BYTES
            cause = f"{error.filename}: {error.strerror}"
            warnings.warn(f"{cause}; no snapshot was taken, and the journal grows", stacklevel=1)
        self._tidy()

    def entries(self, *, this_input: bool = False) -> Iterator[Entry]:
        """The last few thousand records with their answers, newest first."""
        return self.recent.newest_first(allow_pickle=self._allow_pickle, this_input=this_input)

    def close(self) -> None:
        """Let go of the folder. All that was committed is in it already."""
        if self._journal is not None:
            self._journal.close()
        self._lock.close()

    def _create(self, start: Callable[[], Session], settings: dict[str, Any]) -> None:
        for file in self.path.glob("journal-*"):
            # A first start that was killed leaves one empty journal.
            if _OURS.fullmatch(file.name) and not (
                file.name == "journal-1" and file.stat().st_size <= journal.EMPTY_BYTES
            ):
                raise DataError(f"{self.path / 'snapshot'}: it is missing, beside {file.name}")
        self._root = Snapshot(start(), settings)
        pickled = self._write_snapshot()
        flush_folder(self.path.parent)
        if pickled and not self._allow_pickle:
            warnings.warn(
                f"{self.path} holds a pickled {pickled[0]}: opening it again will need"
                " --allow-pickle (in Python, allow_pickle=True)",
                stacklevel=1,
            )

    def _restore(self) -> None:
        self._root = _load(self.path, self._allow_pickle)
        began = perf_counter()
        size = _replay(self.path, self._root, self._allow_pickle)
        self._work = perf_counter() - began
        self._open_journal(size)

    def _write_snapshot(self) -> list[str]:
        """The rename of the snapshot is the one step that moves the folder to its new journal."""
        began, root = perf_counter(), self._root
        before = root.generation, root.seal
        root.generation, root.seal = root.generation + 1, secrets.token_bytes(journal.SEAL_BYTES)
        path = _journal_of(self.path, root)
        try:
            journal.create(path, root.seal)
            facts = {"learner": type(root.session.learner).__name__, "journal": path.name}
            pickled = model_file.write(root, self.path / "snapshot", facts)
        except BaseException:
            root.generation, root.seal = before
            raise
        self._open_journal(journal.EMPTY_BYTES)
        self._work, self._snapshot_cost = 0.0, perf_counter() - began
        return pickled

    def _open_journal(self, size: int) -> None:
        if self._journal is not None:
            self._journal.close()
        path = _journal_of(self.path, self._root)
        self._journal = journal.Journal(path, self._root.seal, size, sync=self._sync)
        self._journal_limit = max(_JOURNAL_BYTES, (self.path / "snapshot").stat().st_size)

    def _tidy(self) -> None:
        for file in self.path.iterdir():
            if _OURS.fullmatch(file.name) and file != _journal_of(self.path, self._root):
                file.unlink()


def read_state(path: str | os.PathLike[str], *, allow_pickle: bool = False) -> Snapshot:
    """What a folder holds, with its journal replayed. It changes nothing, and takes no lock."""
    folder = Path(path)
    if not (folder / "snapshot").exists():
        raise DataError(f"{folder}: not a state folder: it has no snapshot")
    for attempts_left in (2, 1, 0):
        root = _load(folder, allow_pickle)
        # A process that is at work there may have moved on to its next journal.
        if _journal_of(folder, root).exists() or not attempts_left:
            break
    _replay(folder, root, allow_pickle)
    return root


def _load(folder: Path, allow_pickle: bool) -> Snapshot:
    root = model_file.read(folder / "snapshot", allow_pickle=allow_pickle)
    if not (
        isinstance(root, Snapshot)
        and vars(root).keys() >= {"session", "settings", "recent", "generation", "seal"}
        and isinstance(root.session, Session)
        and isinstance(root.generation, int)
    ):
        raise DataError(f"{folder / 'snapshot'}: not the snapshot of a state folder")
    return root


def _replay(folder: Path, root: Snapshot, allow_pickle: bool) -> int:
    """Bring the session up to the journal's end, and give the journal's size."""
    path = _journal_of(folder, root)
    payloads, size = journal.read(path, root.seal)
    changed = 0
    try:
        responder = Responder(root.session, complain=lambda message: None)
        for payload in payloads:
            changed += responder.replay(unpack(payload, allow_pickle=allow_pickle))
            root.recent.add(payload)
    except ConsentError as error:
        raise ConsentError(f"{path}: {error}") from None
    except Exception as error:  # a file that is wrong can fail in any way at all
        raise DataError(f"{path}: the journal cannot be replayed: {error}") from error
    if changed:
        warnings.warn(
            f"{path}: {changed:,} answers came out otherwise on replay, as they may with another"
            " release, another processor or an unseeded oracle. Those that still await feedback"
            " will take none",
            stacklevel=1,
        )
    return size


def _journal_of(folder: Path, root: Snapshot) -> Path:
    return folder / f"journal-{root.generation}"


def _locked(folder: Path) -> Any:
    """An open file that holds the folder's lock, which the system frees when the process ends."""
    if os.name != "posix":
        raise SettingError("a state folder needs Linux, macOS or another POSIX system")
    import fcntl

    folder.mkdir(parents=True, exist_ok=True)
    file = open(folder / "lock", "ab")  # noqa: SIM115
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise SettingError(f"{folder} is in use: another process holds its lock") from None
    return file
