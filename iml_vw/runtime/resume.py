"""Input that is sent again after a restart: it is answered as before, and not taken twice."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, is_dataclass

from iml_vw.actions.menu import Menu
from iml_vw.base.errors import DataError, SettingError
from iml_vw.features.context import Features
from iml_vw.runtime.entries import Entry, Kind, is_request, rows
from iml_vw.runtime.state import StateFolder
from iml_vw.streams.answers import unword
from iml_vw.streams.records import Record
from iml_vw.streams.vw.text import Lines

Batches = Iterable[Iterable[Record]]

_INCIDENTAL = ("line", "cells")


class Resends:
    """Knows, by their ids, the records that a client sends again after an unclean end.

    A record is one if it equals one that was taken, and no new record came before it. Where a
    client is seen to use its ids again, only the last record under each id counts: an earlier one
    may well come again as new.
    """

    def __init__(self, state: StateFolder, as_json: bool) -> None:
        self._taken: dict[tuple[str, bool], tuple[object, list[str]]] = {}
        last: dict[str, tuple[str, bool]] = {}
        are_ids_reused = False
        for entry in () if state.session.pending is None else state.entries():
            if entry.kind == Kind.ENDED or (entry.records and entry.as_json != as_json):
                break
            if entry.kind != Kind.TAKEN:
                continue
            for record, answer in reversed(list(entry.answered())):
                if record.tag is not None:
                    key = _key(record)
                    are_ids_reused |= key[1] and key in self._taken
                    self._taken.setdefault(key, (_content(record), answer))
                    last.setdefault(key[0], key)
        if are_ids_reused:
            self._taken = {key: self._taken[key] for key in last.values()}

    def __bool__(self) -> bool:
        return bool(self._taken)

    def split(self, batch: Iterable[Record], repeated: Entry) -> list[Record]:
        """Put the resends that a batch starts with in `repeated`, and give the rest."""
        records = list(batch)
        count = 0
        for record in records:
            content, answer = self._taken.pop(_key(record), (None, []))
            if content != _content(record):
                self._taken.clear()
                break
            repeated.output += answer
            count += 1
        repeated.records = records[:count]
        return records[count:]

    def without(self, batches: Batches, as_json: bool, repeat: Callable[[Entry], None]) -> Batches:
        """The new input. Resends go to `repeat`, with their answers."""
        for batch in batches:
            if not self:
                yield batch
                continue
            repeated = Entry(Kind.REPEATED, as_json)
            rest = self.split(batch, repeated)
            if repeated.records:
                repeat(repeated)
            yield rest if repeated.records or not isinstance(batch, Lines) else batch


def missed_answers(state: StateFolder, held: int, as_json: bool) -> list[str]:
    """The lines that were printed for the present input after the first `held`."""
    wanted = state.recent.printed - held
    if wanted < 0:
        raise SettingError(
            f"cannot resume after {held:,} lines of output: the state knows of only"
            f" {state.recent.printed:,}"
        )
    lines: list[str] = []
    for entry in state.entries(this_input=True):
        if entry.output and entry.as_json != as_json:
            raise SettingError("cannot resume with another --output than the interrupted run had")
        if len(lines) >= wanted:
            break
        lines += reversed("\n".join(entry.output).split("\n") if entry.output else ())
    if len(lines) < wanted:
        raise SettingError(
            f"cannot resume after {held:,} lines of output: the state keeps only those after"
            f" line {state.recent.printed - len(lines):,}"
        )
    return lines[:wanted][::-1]


def after_taken(state: StateFolder, batches: Batches) -> Iterator[Iterable[Record]]:
    """The same input again, without the lines that were taken. The last of those must match."""
    last = state.recent.line
    known = {
        record.line: _content(record)
        for entry in state.entries(this_input=True)
        for record in reversed(list(entry.records))
    }
    first = min(known, default=last)
    for batch in batches:
        if isinstance(batch, Lines):
            size = len(batch.table)
            start, end = (min(max(line - batch.before, 0), size) for line in (first - 1, last))
            old, new = rows(batch, start, end), rows(batch, end, size)
        else:
            records = list(batch)
            old = [record for record in records if first <= record.line <= last]
            new = [record for record in records if record.line > last]
        for record in old:
            if known.pop(record.line, None) != _content(record):
                raise _other_input(record.line)
        if new:
            if known:
                break
            yield new
    if known:
        raise _other_input(min(known))


def _key(record: Record) -> tuple[str, bool]:
    return unword(record.tag or ""), is_request(record)


def _other_input(line: int) -> DataError:
    return DataError(f"line {line}: cannot resume: this is not the input that the state has taken")


def _content(value: object) -> object:
    """What a record says, wherever it stood, in a form that can be compared."""
    if isinstance(value, Features):
        return value.keys.tobytes(), value.values.tobytes()
    if isinstance(value, Menu):
        return value.ids, value.texts
    if isinstance(value, list | tuple):
        return [_content(item) for item in value]
    if is_dataclass(value):
        names = (field.name for field in fields(value) if field.name not in _INCIDENTAL)
        return [_content(getattr(value, name)) for name in names]
    return value
