"""A person's labels, each on disk before the next is taken.

The file is a journal of JSON objects. The first has the `format`. Then `{"file": DIGEST}` says
which rows were at hand, `{"row": NAME, "label": CLASS, "random": BOOLEAN}` is a reply, with a null
label for a skip, and `{"undo": NAME}` takes one back.
"""

import hashlib
import json
import os
import shutil
import warnings
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from iml_vw import __version__
from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.learners.pool import Reply
from iml_vw.storage import journal

FORMAT = 1
_SEAL = b"\xffLABELS\xff"  # no JSON holds these bytes


class SavedLabels:
    """`replies` has those of earlier runs too.

    Parameters
    ----------
    path
        The file, which is made if there is none.
    rows, classes
        Their names. A reply is kept by name, so it still holds when rows or classes have moved.
    given
        The rows that now have a label of their own, which wins.
    """

    def __init__(
        self, path: Path, rows: Sequence[str], classes: Sequence[str], given: Collection[int] = ()
    ) -> None:
        self.path, self._rows, self._classes = path, rows, classes
        if not path.exists():
            journal.create(path, _SEAL, [json.dumps({"format": FORMAT}).encode()])
        with ExitStack() as stack:
            self._lock(stack.enter_context(open(path, "rb")).fileno())
            contents = journal.read(path, _SEAL)
            if not contents.payloads:
                raise DataError(f"{path} is not a file of labels, or its start is damaged")
            head, *entries = map(json.loads, contents.payloads + contents.stranded)
            if head["format"] > FORMAT:
                raise DataError(f"{path} needs a newer iml-vw than {__version__}")
            if contents.damage:
                copy = shutil.copyfile(path, f"{path}.damaged")
                advice = f"what can be read is kept, and {copy} has the file as it was"
                warnings.warn(f"{path}: {contents.damage}; {advice}", stacklevel=1)
            digest = hashlib.blake2b("".join(rows).encode(), digest_size=12).hexdigest()
            files = [entry["file"] for entry in entries if "file" in entry]
            is_changed = files[-1:] != [digest]
            self.replies = [r for r in self._replay(entries, is_changed) if r.row not in given]
            self._journal = journal.Journal(path, _SEAL, contents.size, sync=True)
            stack.callback(self._journal.close)
            for payload in contents.stranded:
                self._journal.append(payload)
            if is_changed:
                self._append(file=digest)
            self.close = stack.pop_all().close

    def add(self, reply: Reply) -> None:
        """Keep a reply, or raise `OSError`."""
        label = None if reply.label is None else self._classes[reply.label]
        self._append(row=self._rows[reply.row], label=label, random=reply.is_random)
        self.replies.append(reply)

    def undo(self) -> Reply:
        """Take back the last reply, or raise `OSError`."""
        self._append(undo=self._rows[self.replies[-1].row])
        return self.replies.pop()

    def _append(self, **entry: Any) -> None:
        self._journal.append(json.dumps(entry).encode())

    def _lock(self, descriptor: int) -> None:
        if os.name == "posix":
            import fcntl

            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise SettingError(f"{self.path} is in use by another `iml-vw label`") from None

    def _replay(self, entries: list[dict[str, Any]], is_changed: bool) -> list[Reply]:
        kept: dict[str, dict[str, Any]] = {}
        for entry in entries:
            kept.pop(entry.get("row", entry.get("undo", "")), None)
            if "row" in entry:
                kept[entry["row"]] = entry
        places = {name: at for at, name in enumerate(self._rows)}
        numbers = {name: at for at, name in enumerate(self._classes)}
        replies = []
        for name, entry in kept.items():
            if (label := entry["label"]) is not None and label not in numbers:
                raise SettingError(f"{self.path} has the label {shown(label)}: add it to --classes")
            if name in places:
                replies.append(Reply(places[name], numbers.get(label), entry["random"]))
        if kept and not replies:
            raise DataError(
                f"the file has changed: it has none of the rows that {self.path} has labels for."
                " Give the file as it was, or start anew with another --labels"
            )
        if kept and is_changed:
            warnings.warn(
                f"the file has changed since it was last labelled: {len(replies):,} of"
                f" {len(kept):,} labelled or skipped rows are still in it, and keep their labels",
                stacklevel=1,
            )
        return replies
