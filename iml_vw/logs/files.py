"""Rounds from a file: our decision log, VW's cb text, ADF text or DSJSON."""

import os
import warnings
from collections.abc import Iterator
from itertools import chain

from iml_vw.actions.base import ActionSet
from iml_vw.actions.listed import Listed
from iml_vw.base.errors import DataError
from iml_vw.logs import book
from iml_vw.logs.rounds import Round, logged_round
from iml_vw.streams import formats, source
from iml_vw.streams.layout import Layout
from iml_vw.streams.records import Example, Malformed


class LogFile:
    """The rounds in a file, of any format that holds them. It can be read once.

    Parameters
    ----------
    path
        The file, which may be gzipped; `-` is stdin.
    actions
        The action set that its actions are from.
    missing_reward
        What a decision in our own log earns if it has no reward. By default it is left out.
    skip_bad_lines
        Whether a bad line is a warning, and not a `DataError`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        actions: ActionSet,
        *,
        missing_reward: float | None = None,
        skip_bad_lines: bool = False,
    ) -> None:
        self.path, self.actions = os.fspath(path), actions
        self.missing_reward, self.skip_bad_lines = missing_reward, skip_bad_lines
        self.unanswered = 0
        self.bad_lines = 0

    def __iter__(self) -> Iterator[Round]:
        for entry in self.entries():
            try:
                yield entry if isinstance(entry, Round) else logged_round(entry, self.actions)
            except DataError as error:
                self.refuse(entry.line, str(error).removesuffix(_HINT))

    def entries(self) -> Iterator[Round | Example]:
        """The rounds of our own log, or the labelled examples of another format."""
        name, blocks = formats.recognise(source.blocks(self.path), Layout(), self.path)
        first = next(blocks, b"")
        blocks = chain([first] if first else [], blocks)
        if book.recognises(first):
            reader = book.LogReader(blocks, self.actions, self.missing_reward, self.refuse)
            yield from reader
            self.unanswered = reader.unanswered
            return
        name = "adf" if name == "vw" and isinstance(self.actions, Listed) else name
        for record in chain.from_iterable(formats.records(blocks, name, Layout())):
            if isinstance(record, Malformed):
                self.refuse(record.line, record.cause)
            elif not isinstance(record, Example):
                self.refuse(record.line, "a log has labels, not feedback: write one with --log")
            elif record.label is None:
                self.unanswered += 1
            else:
                yield record

    def refuse(self, line: int | None, cause: str) -> None:
        """Raise or report what is wrong with a line."""
        message = f"{self.path}: line {line}: {cause}"
        if not self.skip_bad_lines:
            raise DataError(message) from None
        self.bad_lines += 1
        warnings.warn(message, stacklevel=1)


_HINT = "; if it is the truth, use --simulate"
