"""Rounds from a file: our decision log, VW's cb text, ADF text, DSJSON or a table."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from iml_vw.actions.base import ActionSet
from iml_vw.actions.listed import Listed
from iml_vw.base.errors import DataError, shown
from iml_vw.features.rows import frames
from iml_vw.features.rows.frames import Source
from iml_vw.features.rows.spelling import column_name
from iml_vw.logs import book
from iml_vw.logs.rounds import Round, logged_round
from iml_vw.streams import formats, source
from iml_vw.streams.layout import Layout
from iml_vw.streams.records import Example, Malformed
from iml_vw.streams.tables import examples


class LogFile:
    """The rounds in a file, of any format that holds them. It can be read once.

    Parameters
    ----------
    path
        The file, which may be gzipped; `-` is stdin. Or a frame.
    actions
        The action set that its actions are from, if that is known.
    layout
        How to read a table.
    missing_reward
        What a decision earns if it has no reward. By default it is left out.
    skip_bad_lines
        Whether a bad line is a warning, and not a `DataError`.
    """

    def __init__(
        self,
        path: Source,
        actions: ActionSet | None,
        layout: Layout | None = None,
        *,
        missing_reward: float | None = None,
        skip_bad_lines: bool = False,
    ) -> None:
        self.source, self.path = path, formats.named(path)
        self.actions, self.has_menus = (
            Listed() if actions is None else actions,
            isinstance(actions, Listed),
        )
        self.layout = replace(layout or Layout(), is_log=True, missing_reward=missing_reward)
        self.missing_reward, self.skip_bad_lines = missing_reward, skip_bad_lines
        self.unanswered = 0
        self.bad_lines = 0
        self._has_rounds = self._is_json = False

    def __iter__(self) -> Iterator[Round]:
        for entry in self.entries():
            try:
                yield entry if isinstance(entry, Round) else logged_round(entry, self.actions)
            except DataError as error:
                self.refuse(entry.line, str(error).removesuffix(_HINT))

    def entries(self) -> Iterator[Round | Example]:
        """The rounds of our own log, or the labelled examples of another format."""
        layout = self.layout
        batches: formats.Batches
        if (rows := formats.typed_rows(self.source, layout)) is not None:
            batches = examples.read(rows, layout)
        else:
            blocks = source.blocks(self.path, layout.encoding)
            name, blocks = formats.recognise(blocks, layout, self.path)
            first = next(blocks, b"")
            blocks = chain([first] if first else [], blocks)
            if book.recognises(first):
                reader = book.LogReader(blocks, self.actions, self.missing_reward, self.refuse)
                yield from reader
                self.unanswered = reader.unanswered
                return
            name = "adf" if name == "vw" and self.has_menus else name
            self._is_json = name == "jsonl"
            batches = formats.records(blocks, name, layout)
        for record in chain.from_iterable(batches):
            if isinstance(record, Malformed):
                self.refuse(record.line, record.cause)
            elif not isinstance(record, Example):
                self.refuse(record.line, "a log has labels, not feedback: write one with --log")
            elif record.label is None:
                self._check_columns(record)
                self.unanswered += 1
            else:
                self._has_rounds = True
                yield record

    def context_cells(self, cells: dict[str, object]) -> dict[str, object]:
        """A row without what was chosen, and what came of it."""
        roles, kept = self.layout.roles(), self.layout.kept_column
        hidden = {name for name, role in roles.items() if role in _OF_THE_ROUND} - {kept}
        return {key: cell for key, cell in cells.items() if column_name(key) not in hidden}

    def _check_columns(self, example: Example) -> None:
        """A table without the columns of a log would pass for one whose rounds got no reward."""
        names, roles = [*map(column_name, example.cells or ())], self.layout.roles()
        found = {roles.get(name, name) for name in names}
        is_first = not (self.unanswered or self._has_rounds or self._is_json)
        if is_first and names and "label" not in found and not {"action", "reward"} <= found:
            raise DataError(
                f"{self.path}: say which columns hold the rounds, with --action-column,"
                " --reward-column and --probability-column; the table has"
                f" {shown(', '.join(filter(None, names)), 300)}"
            )

    def refuse(self, line: int | None, cause: str) -> None:
        """Raise or report what is wrong with a line."""
        message = f"{self.path}: line {line}: {cause}"
        if not self.skip_bad_lines:
            raise DataError(message) from None
        self.bad_lines += 1
        warnings.warn(message, stacklevel=1)


_OF_THE_ROUND = ("action", "reward", "probability", "label")
_HINT = "; if it is the truth, use --simulate"


def is_file(log: object) -> bool:
    """Whether a log is a file or a frame, and not rounds that are made already."""
    return isinstance(log, str | os.PathLike) or frames.is_frame(log)
