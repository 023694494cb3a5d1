"""A snapshot, and the session that it and its journal make together."""

import os
import warnings
from pathlib import Path

from iml_vw.base.errors import DataError
from iml_vw.base.json_values import JsonObject
from iml_vw.runtime.entries import Entry, Kind, Recent, unpack
from iml_vw.runtime.sessions.base import Session
from iml_vw.runtime.snapshots import replay
from iml_vw.runtime.snapshots.receipts import Receipts
from iml_vw.storage import journal, model_file
from iml_vw.storage.codec import ConsentError
from iml_vw.storage.stored import Attributes, Stored


class Snapshot(Stored):
    """The root of a snapshot file. `settings` is the caller's note of how the session was made."""

    def __init__(self, session: Session, settings: JsonObject) -> None:
        self.session = session
        self.settings = settings
        self.recent = Recent()
        self.generation = 0
        self.seal = b""
        self.receipts = Receipts()

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        attributes.setdefault("receipts", Receipts())


def state_folders(path: Path) -> list[Path]:
    """The folder itself if it is a state, or else those that `route` keeps in it."""
    if (path / "snapshot").is_file():
        return [path]
    return sorted(file.parent for file in path.glob("[!.]*/snapshot"))


def read_state(path: str | os.PathLike[str], *, allow_pickle: bool = False) -> Snapshot:
    """What a folder holds, with its journal replayed. It changes nothing, and takes no lock."""
    folder = Path(path)
    if not (folder / "snapshot").exists():
        raise DataError(f"{folder}: not a state folder: it has no snapshot")
    while True:
        root = load_snapshot(folder, allow_pickle)
        path = journal_of(folder, root)
        contents = journal.read(path, root.seal)
        # A process that is at work there may have moved on to its next journal.
        if not contents.damage or model_file.header(folder / "snapshot")["journal"] == path.name:
            refuse_damage(path, contents)
            return replayed(folder, root, contents, allow_pickle)[0]


def write_snapshot(root: Snapshot, path: Path) -> list[str]:
    """Write a snapshot. Gives the classes that had to be pickled."""
    facts = {
        "learner": type(root.session.learner).__name__,
        "journal": journal_of(path, root).name,
    }
    return model_file.write(root, path, facts)


def load_snapshot(folder: Path, allow_pickle: bool) -> Snapshot:
    """A folder's snapshot, without its journal."""
    root = model_file.read(folder / "snapshot", allow_pickle=allow_pickle)
    if not (
        isinstance(root, Snapshot)
        and vars(root).keys() >= {"session", "settings", "recent", "generation", "seal"}
        and isinstance(root.session, Session)
        and isinstance(root.generation, int)
    ):
        raise DataError(f"{folder / 'snapshot'}: not the snapshot of a state folder")
    return root


def refuse_damage(path: Path, contents: journal.Contents) -> None:
    """Raise a `DataError` for a journal that is damaged."""
    if contents.damage:
        raise DataError(
            f"{path}: {contents.damage}. To go on from what came before, run the learner once with"
            " --recover (in Python, recover=True)"
        )


def replayed(
    folder: Path, root: Snapshot, contents: journal.Contents, allow_pickle: bool
) -> tuple[Snapshot, bool]:
    """The snapshot at its journal's end, and whether every answer came out as it had."""
    path = journal_of(folder, root)
    if contents.unread and not contents.damage:
        warnings.warn(
            f"{path}: its last {contents.unread:,} bytes were never finished, and are left out."
            " After a kill they held nothing that was answered; after a power cut they may have",
            stacklevel=1,
        )
    try:
        entries = [unpack(payload, allow_pickle=allow_pickle) for payload in contents.payloads]
        is_exact = replay.repeat(root.session, entries)
        if not is_exact:
            seal, root = root.seal, load_snapshot(folder, allow_pickle)
            if root.seal != seal:  # the process at work there has taken a newer snapshot
                return root, False
            _follow(path, root.session, entries)
    except ConsentError as error:
        raise ConsentError(f"{path}: {error}") from None
    except Exception as error:  # a file that is wrong can fail in any way at all
        raise DataError(f"{path}: the journal cannot be replayed: {error}") from error
    for payload, entry in zip(contents.payloads, entries, strict=True):
        root.recent.add(payload)
        if entry.kind == Kind.SERVED:
            root.receipts.keep_all(entry)
    return root, is_exact


def _follow(path: Path, session: Session, entries: list[Entry]) -> None:
    refused = replay.follow(session, entries)
    warnings.warn(
        f"{path}: answers came out otherwise on replay, as they may with another release, another"
        " processor or an unseeded oracle. The learner has learned from those that were given"
        + (f", but for {refused:,} lines that it refuses" if refused else ""),
        stacklevel=1,
    )


def journal_of(folder: Path, root: Snapshot) -> Path:
    """The journal that follows a snapshot."""
    return folder / f"journal-{root.generation}"
