"""A state folder: a snapshot of the session, and a journal of all that it has taken since."""

import os
import re
import secrets
import shutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from time import perf_counter
from typing import BinaryIO, NamedTuple

from iml_vw.base.errors import DataError, SettingError
from iml_vw.base.json_values import JsonObject
from iml_vw.runtime.entries import Entry, is_request, unpack
from iml_vw.runtime.sessions.base import Session
from iml_vw.runtime.snapshots.forked import Forked, can_fork
from iml_vw.runtime.snapshots.snapshot import (
    Snapshot,
    journal_of,
    load_snapshot,
    refuse_damage,
    replayed,
    write_snapshot,
)
from iml_vw.storage import journal, model_file
from iml_vw.storage.atomic import flush_folder

_OURS = re.compile(r"journal-\d+|\.+(snapshot|journal-\d+)(\.[0-9a-f]{8}\.tmp)+")
_LEAST_SECONDS = 2.0
_WORK_PER_SNAPSHOT = 10
_JOURNAL_BYTES = 32 * 2**20


class _Draft(NamedTuple):
    """A snapshot that a child process writes, and the `payloads` that have come since it began."""

    writer: Forked
    path: Path
    seal: bytes
    payloads: list[bytes]
    began: float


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
    recover
        Whether to go on from before the damage in a journal, with a warning of what was lost.
    snapshot_seconds
        The work after which a snapshot is taken. By default, ten times what the last one took,
        and two seconds at least.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        start: Callable[[], Session],
        *,
        settings: JsonObject | None = None,
        allow_pickle: bool = False,
        sync: bool = False,
        recover: bool = False,
        snapshot_seconds: float | None = None,
    ) -> None:
        self.path = Path(path).absolute()
        self._allow_pickle, self._sync, self._interval = allow_pickle, sync, snapshot_seconds
        self._work = self._snapshot_cost = 0.0
        self._journal: journal.Journal | None = None
        self._draft: _Draft | None = None
        with ExitStack() as stack:
            self._lock = stack.enter_context(locked(self.path))
            self.is_new = not (self.path / "snapshot").exists()
            if self.is_new:
                self._create(start, settings or {})
            else:
                self._restore(recover)
            self._tidy()
            stack.pop_all()
        self.session, self.recent = self._root.session, self._root.recent
        self.settings, self.receipts = self._root.settings, self._root.receipts

    def commit(self, entry: Entry, seconds: float = 0.0, *, is_new_input: bool = False) -> None:
        """Journal an entry that took `seconds` of work. Print its answers only afterwards."""
        assert self._journal is not None
        payload = self.recent.pack(entry, is_new_input=is_new_input)
        self._journal.append(payload)
        self.recent.add(payload)
        self._work += seconds
        if self._draft:
            self._draft.payloads.append(payload)

    def snapshot_if_due(self, *, in_background: bool = False) -> None:
        """Keep the journal, and so the next start, short. Call it only between two entries.

        A snapshot in the background holds up no answer, and a later call puts it in place.
        """
        assert self._journal is not None
        interval = self._interval
        if interval is None:
            interval = max(_LEAST_SECONDS, _WORK_PER_SNAPSHOT * self._snapshot_cost)
        if self._draft:
            self._finish_draft(self._draft)
        elif self._work >= interval or self._journal.size > self._journal_limit:
            if in_background and can_fork():
                with suppress(OSError):
                    self._draft = self._begin_draft()
            if not self._draft:
                self.snapshot()

    def snapshot(self, *, must_succeed: bool = False) -> None:
        """Replace snapshot and journal. If that fails they stay as they are, and go on serving."""
        assert self._journal is not None
        self._cancel_draft()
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

    def adjust(self, **settings: object) -> None:
        """As `Session.adjust`. The journal does not hold settings, so they go into a snapshot."""
        if self.session.adjust(**settings):
            self.snapshot(must_succeed=True)

    def entries(self, *, this_input: bool = False) -> Iterator[Entry]:
        """The last few thousand records with their answers, newest first."""
        return self.recent.newest_first(allow_pickle=self._allow_pickle, this_input=this_input)

    def close(self) -> None:
        """Let go of the folder. All that was committed is in it already."""
        self._cancel_draft()
        if self._journal is not None:
            self._journal.close()
        self._lock.close()

    def _create(self, start: Callable[[], Session], settings: JsonObject) -> None:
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

    def _restore(self, recover: bool) -> None:
        began = perf_counter()
        self._root = load_snapshot(self.path, self._allow_pickle)
        path = journal_of(self.path, self._root)
        contents = journal.read(path, self._root.seal)
        if not recover:
            refuse_damage(path, contents)
        self._root, is_exact = replayed(self.path, self._root, contents, self._allow_pickle)
        self._work = perf_counter() - began
        if contents.damage:
            warnings.warn(self._set_aside(path, contents), stacklevel=1)
        if is_exact and not contents.damage:
            self._open_journal(contents.size)
        else:  # so that it is done once, and that what follows can be replayed exactly
            self._write_snapshot()

    def _set_aside(self, path: Path, contents: journal.Contents) -> str:
        """Keep a copy of a damaged journal, and say what is lost with it."""
        kept = f"{path}: {contents.damage}. Recovered {self._root.session.examples:,} examples"
        if not contents.unread:
            return f"{kept} from the snapshot; all that came after it is lost"
        copy = shutil.copyfile(path, path.with_name(f"damaged-{path.name}"))
        entries = (unpack(part, allow_pickle=self._allow_pickle) for part in contents.stranded)
        lost = [is_request(record) for entry in entries for record in entry.records]
        return (
            f"{kept}, up to line {self._root.recent.line:,} of the last input. Lost are the"
            f" {contents.unread:,} bytes after that: whatever the damaged part held, and at least"
            f" {sum(lost):,} requests and {len(lost) - sum(lost):,} lines of feedback beyond it."
            f" The journal is kept as {copy}"
        )

    def _write_snapshot(self) -> list[str]:
        """The rename of the snapshot is the one step that moves the folder to its new journal."""
        began, root = perf_counter(), self._root
        before = root.generation, root.seal
        root.generation, root.seal = root.generation + 1, secrets.token_bytes(journal.SEAL_BYTES)
        path = journal_of(self.path, root)
        try:
            journal.create(path, root.seal)
            pickled = write_snapshot(root, self.path / "snapshot")
        except BaseException:
            root.generation, root.seal = before
            raise
        self._open_journal(journal.EMPTY_BYTES)
        self._work, self._snapshot_cost = 0.0, perf_counter() - began
        return pickled

    def _begin_draft(self) -> _Draft:
        path = self.path / f".snapshot.{secrets.token_hex(4)}.tmp"
        root, seal = self._root, secrets.token_bytes(journal.SEAL_BYTES)

        def write() -> None:
            root.generation, root.seal = root.generation + 1, seal
            write_snapshot(root, path)

        self._work = 0.0
        return _Draft(Forked(write), path, seal, [], perf_counter())

    def _finish_draft(self, draft: _Draft) -> None:
        """As in `_write_snapshot`, but the new journal starts with what the snapshot missed."""
        if (succeeded := draft.writer.succeeded()) is None:
            return
        self._draft, root, size = None, self._root, 0
        with suppress(OSError):
            if succeeded:
                path = self.path / f"journal-{root.generation + 1}"
                written = journal.create(path, draft.seal, draft.payloads)
                shutil.copymode(self.path / "snapshot", draft.path)
                draft.path.replace(self.path / "snapshot")
                size = written
        if not size:
            self.snapshot()  # which says what is wrong
            return
        flush_folder(self.path)
        root.generation, root.seal = root.generation + 1, draft.seal
        self._open_journal(size)
        self._snapshot_cost = perf_counter() - draft.began
        self._tidy()

    def _cancel_draft(self) -> None:
        if self._draft:
            self._draft.writer.cancel()
            self._draft = None

    def _open_journal(self, size: int) -> None:
        if self._journal is not None:
            self._journal.close()
        path = journal_of(self.path, self._root)
        self._journal = journal.Journal(path, self._root.seal, size, sync=self._sync)
        self._journal_limit = max(_JOURNAL_BYTES, (self.path / "snapshot").stat().st_size)

    def _tidy(self) -> None:
        for file in self.path.iterdir():
            if _OURS.fullmatch(file.name) and file != journal_of(self.path, self._root):
                file.unlink(missing_ok=True)


def locked(folder: Path) -> BinaryIO:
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
