"""What was said under each recent id, so that a retry is answered again and not taken again."""

import json
from collections import OrderedDict
from hashlib import blake2b

from iml_vw.runtime.entries import Entry
from iml_vw.storage.stored import Attributes, Stored
from iml_vw.streams.records import Change, Example, Feedback, Record

MOST_IDS = 100_000
_MOST_BYTES = 32 * 2**20
_canonical = json.JSONEncoder(sort_keys=True, check_circular=False, default=str).encode


class Receipts(Stored):
    """By id: the request's answer, then the digests of the request and of its feedback."""

    def __init__(self) -> None:
        self._by_id: OrderedDict[str, list[str]] = OrderedDict()
        self._size = 0

    def __getstate__(self) -> Attributes:
        # One block of JSON is written many times faster than as many small objects.
        return {"ids": json.dumps(self._by_id, separators=(",", ":")).encode()}

    def __setstate__(self, state: Attributes) -> None:
        self._by_id = OrderedDict(json.loads(state["ids"]))
        self._size = sum(len(receipt[0]) for receipt in self._by_id.values())

    def find(self, record: Record) -> str | None:
        """The answer that this very record got, which for feedback is empty; None if it is new."""
        receipt = self._by_id.get(record.tag or "")
        if receipt is None or _digest(record) not in receipt:
            return None
        return receipt[0] if isinstance(record, Example) else ""

    def keep(self, record: Record, answer: str = "") -> None:
        """Note a record that was taken. Changes to a catalog can be repeated as they are."""
        if record.tag is None or isinstance(record, Change):
            return
        receipt = self._by_id.pop(record.tag, [""])
        if isinstance(record, Example):
            self._size += len(answer) - len(receipt[0])
            receipt = [answer]
        receipt.append(_digest(record))
        self._by_id[record.tag] = receipt
        while len(self._by_id) > MOST_IDS or self._size > _MOST_BYTES:
            self._size -= len(self._by_id.popitem(last=False)[1][0])

    def keep_all(self, entry: Entry) -> None:
        """Note an entry of the journal."""
        for record, said in entry.answered():
            self.keep(record, *said)


def _digest(record: Record) -> str:
    if isinstance(record, Feedback) and len(text := str(sorted(record.fields.items()))) < 40:
        return text
    parts: list[object] = (
        [record.fields] if isinstance(record, Feedback) else [type(record).__name__]
    )
    if isinstance(record, Example):
        menu, features = record.menu, record.features
        parts += record.label, record.weight, record.options, menu and (menu.ids, menu.texts)
        # What was sent, since a learner may have come to read it otherwise.
        parts.append(features.source or features.values.tolist())
    return blake2b(_canonical(parts).encode(), digest_size=8).hexdigest()
