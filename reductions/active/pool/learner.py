"""Active learning on rows that are all at hand."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from iml_vw.base.arrays import Indices, Matrix
from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.features.context import Features
from iml_vw.features.rows import frames
from iml_vw.features.rows.featuriser import Featuriser
from iml_vw.learners.active import Label
from iml_vw.learners.pool import Outlook, Question, Reply
from iml_vw.oracles.classifiers.base import Classifier, Labelled
from iml_vw.oracles.classifiers.columns import DenseColumns
from iml_vw.reductions.active.abstaining import AbstainingLearner
from iml_vw.reductions.active.pool.accuracy import estimate_accuracy
from iml_vw.reductions.active.pool.herding import herd, points_of

_RANDOM_EVERY = 6  # such rows teach less, but only they can show the accuracy
_FEWEST_RANDOM = 20
_SWEEP, _SWEEP_A_QUESTION = 4096, 128  # rows looked at anew for each batch, which bounds its time
_SHORTLIST = 1024  # the rows most in doubt; more of them give variety, and fewer give doubt
_LARGEST_BATCH = 200
_SAMPLE = 2048
_MOST_COMPARED = 4096
_LIKELIEST = 36
_SMALL_GAIN = (
    0.008  # if the latter half of the labels gained less, all others would gain under 0.02
)
_ROWS_AT_ONCE = 1024


class PoolLearner:
    """Picks the rows of a table that are most worth a label, and predicts all the others.

    It asks about rows whose two likeliest classes are close, and among those about rows that are
    like many others and unlike any that has a label. One question in six is a random row.

    Parameters
    ----------
    rows
        A pandas or Polars frame, a matrix, or a list of contexts. A row is known by its position.
    classes
        The names of the classes.
    featuriser
        How to read the rows. With an encoder, the classes' names give a start before any label.
    seed
        The same seed and the same labels give the same questions.

    Examples
    --------
    >>> points = np.random.default_rng(0).normal(size=(2000, 2))
    >>> truth = np.where(points[:, 0] > points[:, 1], "right", "left")
    >>> pool = PoolLearner(points, ["left", "right"], seed=0)
    >>> for _ in range(6):
    ...     for row in pool.ask(10):
    ...         pool.tell(row, truth[row])
    >>> predictions, scores = zip(*pool.predict())
    >>> bool(np.mean(truth == predictions) > 0.97)
    True
    """

    def __init__(
        self,
        rows: Any,
        classes: Sequence[Label],
        *,
        featuriser: Featuriser | None = None,
        seed: int | None = None,
    ) -> None:
        reader = AbstainingLearner(classes=classes)
        reader.featuriser = featuriser or reader.featuriser
        self._classes, self._featuriser = reader.classes, reader.featuriser
        rows = rows if frames.is_frame(rows) else list(rows)
        is_table = frames.is_frame(rows) or all(isinstance(row, dict) for row in rows)
        self._rows = (
            reader.features_of_rows(rows) if is_table else list(map(reader.features_of, rows))
        )
        if not self._rows:
            raise DataError("there are no rows to label")
        self.replies: list[Reply] = []
        self._rng = np.random.default_rng(seed)
        self._order = self._rng.permutation(len(self._rows))
        self._swept = 0
        self._doubtful = np.zeros(0, int)
        self._columns = DenseColumns(self._some(self._order[:_SAMPLE]))
        self._whole, self._picker, self._earlier = (_Fit(self._new_model) for _ in range(3))
        self._random: set[int] = set()

    def ask(self, count: int | None = None) -> list[int]:
        """The positions of the rows to label next. By default more of them as the labels grow."""
        if count is not None and count < 0:
            raise SettingError(f"the count must be 0 or more, not {count}")
        questions = self.questions(self.batch_size() if count is None else count)
        self._random = {question.row for question in questions if question.is_random}
        return [question.row for question in questions]

    def tell(self, row: int, label: Label | None) -> None:
        """Give any row its label, in place of one that it had. None skips it for good."""
        if not isinstance(row, int | np.integer) or not 0 <= row < len(self._rows):
            raise DataError(f"no row {shown(row)}: they are 0 to {len(self._rows) - 1:,}")
        number = None if label is None else self._classes.index(label)
        self.replies.append(Reply(int(row), number, row in self._random))

    def predict(self) -> list[tuple[Label, float]]:
        """Each row's class and score. A row that has a label keeps it.

        The score is the chance of that class or, if there are two classes, of the second.
        """
        answers: list[tuple[Label, float]] = []
        known = {reply.row: reply.label for reply in self._labels()}
        model = self._whole.of(self._examples(self._labels()))
        for chances in self._chances(np.arange(len(self._rows)), model):
            for each in chances:
                if (label := known.get(len(answers))) is not None:
                    each[:] = np.arange(len(each)) == label
                best = int(each.argmax())
                score = each[1 if self._classes.are_two else best]
                answers.append((self._classes.name(best), float(score)))
        return answers

    def report(self) -> dict[str, Any]:
        """The labels so far, the `estimated_error` on the other rows (None is not known yet), and
        whether it has `converged`, so that more labels would gain little."""
        accuracy, labels_pay = self.outlook()
        return {
            "labels_learned": len(self._labels()),
            "estimated_error": 1 - accuracy.value if accuracy and accuracy.is_precise else None,
            "converged": labels_pay is False,
        }

    def batch_size(self) -> int:
        """As many labels as would not change the model much."""
        return min(max(len(self._labels()) // 10, 5), _LARGEST_BATCH)

    def questions(self, count: int) -> list[Question]:
        is_open = self._without(self.replies)
        count, turn = min(count, int(is_open.sum())), len(self.replies)
        if not count:
            return []
        places = [at for at in range(count) if (turn + at + 1) % _RANDOM_EVERY == 0]
        drawn = self._rng.choice(np.flatnonzero(is_open), len(places), replace=False).tolist()
        is_open[drawn] = False
        rows = self._useful(is_open, count - len(drawn)).tolist() if count > len(drawn) else []
        for at, row in zip(places, drawn, strict=True):
            rows.insert(at, row)
        questions = []
        for row, chances in zip(rows, np.vstack(list(self._chances(rows))), strict=True):
            ranked = np.argsort(-chances, kind="stable")[:_LIKELIEST]
            likeliest = list(zip(ranked.tolist(), chances[ranked].tolist(), strict=True))
            questions.append(Question(row, row in drawn, likeliest))
        return questions

    def outlook(self) -> Outlook:
        labels = self._labels()
        sample = self._order[self._without(labels)[self._order]][:_SAMPLE]
        if not len(sample):
            return Outlook(None, False)
        tests = self._examples([reply for reply in labels if reply.is_random][-_SAMPLE:])
        if len(tests) < _FEWEST_RANDOM:
            return Outlook()
        rows, picked = self._some(sample), self._examples(self._picked())
        model = self._picker.of(picked)
        chances, tried = model.chances_many(rows), model.chances_many([row for row, *_ in tests])
        rights = tried.argmax(1) == [label for _, label, _ in tests]
        accuracy = estimate_accuracy(tried.max(1), rights, chances.max(1))
        # What the latter half of the labels gained, as the present model sees it.
        answers = self._earlier.of(picked[: len(picked) // 2]).chances_many(rows).argmax(1)
        gain = np.mean(chances.max(1) - chances[np.arange(len(rows)), answers])
        if gain > _SMALL_GAIN and accuracy.low < 0.98:
            return Outlook(accuracy, True)
        return Outlook(accuracy, False if accuracy.is_precise else None)

    def _useful(self, is_open: Indices, count: int) -> Indices:
        """Look at the next part of the pool, and again at the rows that were most in doubt."""
        waiting = np.roll(self._order, -self._swept)
        steps = np.flatnonzero(is_open[waiting])[: max(_SWEEP, _SWEEP_A_QUESTION * count)]
        self._swept = (self._swept + int(steps[-1]) + 1) % len(waiting)
        rows = self._rng.permutation(
            np.union1d(waiting[steps], self._doubtful[is_open[self._doubtful]])
        )
        tops = np.vstack([np.partition(each, -2)[:, -2:] for each in self._chances(rows)])
        doubts = 1 - (tops[:, 1] - tops[:, 0])
        ranked = np.argsort(-doubts, kind="stable")
        labelled = [reply.row for reply in self._picked()[-_MOST_COMPARED:]]
        ranked = ranked[: max(_SHORTLIST, count)]
        self._doubtful = rows[ranked]
        points = points_of(self._some([*rows[ranked], *labelled]), self._columns)
        picks = herd(points[: len(ranked)], doubts[ranked], points[len(ranked) :], count)
        return rows[ranked[picks]]

    def _labels(self) -> list[Reply]:
        latest = {reply.row: reply for reply in self.replies}
        return [reply for reply in latest.values() if reply.label is not None]

    def _picked(self) -> list[Reply]:
        """Only `predict` learns from the random rows. If the picks avoided what those cover, the
        accuracy would be measured just where the picks have left holes."""
        return [reply for reply in self._labels() if not reply.is_random]

    def _without(self, replies: Sequence[Reply]) -> Indices:
        return np.bincount([reply.row for reply in replies], minlength=len(self._rows)) == 0

    def _some(self, rows: Iterable[int]) -> list[Features]:
        return [self._rows[row] for row in rows]

    def _examples(self, labels: Sequence[Reply]) -> list[Labelled]:
        return [(self._rows[row], label, 1.0) for row, label, _ in labels if label is not None]

    def _chances(
        self, rows: Sequence[int] | Indices, model: Classifier | None = None
    ) -> Iterator[Matrix]:
        model = model or self._picker.of(self._examples(self._picked()))
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            yield model.chances_many(self._some(rows[start : start + _ROWS_AT_ONCE]))

    def _new_model(self) -> Classifier:
        learner = AbstainingLearner(classes=self._classes.names)
        learner.featuriser = self._featuriser
        learner.start_from_names()
        return learner.model


class _Fit:
    """A model that goes on from the examples it has had, or starts again if one is taken back."""

    def __init__(self, new_model: Callable[[], Classifier]) -> None:
        self._new_model = new_model
        self._model: Classifier | None = None
        self._examples: list[Labelled] = []

    def of(self, examples: list[Labelled]) -> Classifier:
        if self._model is None or examples[: len(self._examples)] != self._examples:
            self._model, self._examples = self._new_model(), []
        new = examples[len(self._examples) :]
        # Labels may come sorted by class, and an online model would end up answering the last.
        order = np.random.default_rng(0).permutation(len(new))
        self._model.learn_many([new[at] for at in order])
        self._examples = examples
        return self._model
