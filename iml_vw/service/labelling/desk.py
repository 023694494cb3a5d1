"""Questions that are ready before they are needed, while the model is refitted beside them."""

import threading
from typing import NamedTuple

from iml_vw.learners.pool import Outlook, Pool, Question, Reply
from iml_vw.service.labelling.saved import SavedLabels
from iml_vw.service.web.errors import HttpError

_AHEAD = 48  # enough for a fast typist during a slow refit


class View(NamedTuple):
    """How things stand. `left` is how many more labels can be given."""

    questions: list[Question]
    outlook: Outlook
    labels: int
    skips: int
    left: int
    last: Reply | None


class Desk:
    """Takes replies at once. Until `close`, only its own thread may touch the pool.

    Parameters
    ----------
    pool
        The learner, with any labels that the file itself has.
    saved
        Where replies are kept.
    unlabelled
        How many rows the file has without a label.
    budget
        The most labels that `saved` may hold.
    """

    def __init__(
        self, pool: Pool, saved: SavedLabels, unlabelled: int, budget: int | None = None
    ) -> None:
        self._pool, self._saved, self._given = pool, saved, list(pool.replies)
        self._unlabelled, self._budget = unlabelled, budget
        self._ahead: list[Question] = []
        self._offered: dict[int, Question] = {}
        self._undone: set[int] = set()  # rows that stay ahead until they are answered again
        self._outlook = Outlook()
        self._lock, self._news = threading.Lock(), threading.Event()
        self._is_closed = False
        self._failure: Exception | None = None
        self._refit()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def view(self) -> View:
        """What the page shows."""
        with self._lock:
            replies = self._saved.replies
            taken = {reply.row for reply in replies}
            labels, left = self._counts()
            questions = [question for question in self._ahead if question.row not in taken][:left]
            last = replies[-1] if replies else None
            return View(questions, self._outlook, labels, len(replies) - labels, left, last)

    def reply(self, row: int, label: int | None) -> None:
        """Keep a label or a skip. The same one again changes nothing."""
        with self._lock:
            if earlier := [reply.label for reply in self._saved.replies if reply.row == row]:
                if earlier != [label]:
                    raise HttpError(409, "that row has been answered, perhaps in another tab")
                return
            if row not in self._offered or not self._counts()[1]:
                raise HttpError(409, "that row is not asked about")
            self._saved.add(Reply(row, label, self._offered[row].is_random))
            self._undone.discard(row)
        self._news.set()

    def undo(self) -> None:
        """Take back the last reply, whose row is then the next."""
        with self._lock:
            if not self._saved.replies:
                raise HttpError(409, "there is nothing to undo")
            row, _, is_random = self._saved.undo()
            self._undone.add(row)
            again = self._offered.setdefault(row, Question(row, is_random, []))
            self._ahead = [again, *(question for question in self._ahead if question.row != row)]

    def check(self) -> None:
        """Raise what ended the refits, if anything did."""
        if self._failure:
            raise self._failure

    def close(self) -> None:
        """Hand the pool back, with every reply."""
        self._is_closed = True
        self._news.set()
        self._thread.join()
        self._pool.replies = self._given + self._saved.replies

    def _counts(self) -> tuple[int, int]:
        replies = self._saved.replies
        labels, left = sum(r.label is not None for r in replies), self._unlabelled - len(replies)
        return labels, left if self._budget is None else max(min(left, self._budget - labels), 0)

    def _work(self) -> None:
        try:
            while self._news.wait():
                self._news.clear()
                if self._is_closed:
                    return
                self._refit()
        except Exception as error:
            self._failure = error

    def _refit(self) -> None:
        with self._lock:
            self._pool.replies = self._given + self._saved.replies
        questions = list(self._pool.questions(_AHEAD))
        with self._lock:
            questions = [each for each in questions if each.row not in self._undone]
            self._ahead = [each for each in self._ahead if each.row in self._undone] + questions
            self._offered |= {question.row: question for question in questions}
        self._outlook = self._pool.outlook()
