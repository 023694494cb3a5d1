"""Active learning with abstention, for a stream without a horizon."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Unpack

import numpy as np

from iml_vw.base.arrays import Matrix
from iml_vw.base.errors import SettingError
from iml_vw.features.context import Context, Features
from iml_vw.features.rows.reading import Contexts
from iml_vw.learners.active import ANSWER, ASKED, BEST, DOUBT, Block, Label
from iml_vw.learners.classes import Classes
from iml_vw.oracles.adapt import Model
from iml_vw.oracles.classifiers.base import Classifier
from iml_vw.oracles.classifiers.default import StackedClassifier
from iml_vw.oracles.classifiers.linear import Logistic, Softmax
from iml_vw.oracles.linear.logistic import LogisticOracle
from iml_vw.reductions.active.adapt import as_classifier, as_multiclass
from iml_vw.reductions.active.block import Rule, Tally, decide_rows, parts_of
from iml_vw.reductions.active.error_bars import BoundedOracle, OneAgainstRest, per_class
from iml_vw.reductions.active.posterior_rule import caution_of, judge, reach_of
from iml_vw.reductions.active.query.learner import Options, QueryLearner
from iml_vw.reductions.active.query.rule import Contest
from iml_vw.reductions.active.runs import Runs
from iml_vw.storage.stored import Attributes, Stored

_WORD = re.compile(r"[^\W\d_]{2,}")
_FIRST_FORGETTING = 0.02
_SAME_CHANGE = 100  # alarms fewer labels apart than this have one cause


class AbstainingLearner(QueryLearner):
    """Asks where its interval leaves the class open, and abstains where it is surely a toss-up.

    This is the epoch algorithm's rule, with bounds that follow every label. Random audits catch
    confident mistakes; an alarm widens the bounds, and further alarms widen them more.

    Parameters
    ----------
    oracle
        A VW `Workspace`, a River regressor or an `Oracle`, trained in place from where it stands.
        A workspace of `--oaa N` needs `--probabilities` or `--scores`, and brings its classes.
        By default one model of all classes, which is linear until a curved boundary pays.
    width
        A label is asked for within this many standard deviations of a tie. The bounds, which
        decide on abstention, lie at two deviations, or at `width` if that is more.
    new_classes
        Whether a label that is not among the `classes` adds a class. If not, it is an error.
    options
        `gamma`, `budget`, `seed` and the others of `QueryLearner`.

    Examples
    --------
    >>> import numpy as np
    >>> learner, asked = AbstainingLearner(seed=1), 0
    >>> for x in np.random.default_rng(0).normal(size=(5000, 3)):
    ...     label, ask = learner.predict_one(x)
    ...     if ask:
    ...         learner.learn_one(x, x[0] > x[1])
    ...         asked += 1
    >>> asked < 500, learner.predict_one([1.0, -1.0, 0.3])[0]
    (True, True)

    References
    ----------
    Zhu and Nowak, "Efficient active learning with abstention", NeurIPS 2022.
    """

    def __init__(
        self,
        oracle: Model | None = None,
        *,
        width: float = 1.0,
        new_classes: bool = False,
        **options: Unpack[Options],
    ) -> None:
        names = options.pop("classes", None)
        super().__init__(**options)
        if not 0 < width <= 100:
            raise SettingError(f"the width must be above 0 and at most 100, not {width}")
        if new_classes and oracle is not None:
            raise SettingError("only the default model can take new classes")
        self.width = width
        self.model: Classifier
        if wrapped := as_multiclass(oracle, names):
            self.model, self.classes = wrapped[0], Classes(wrapped[1])
        else:
            self.classes = Classes(names, is_open=new_classes)
            self.model = _model(oracle, self.classes)
        self.check_settings()
        self.counts = [0.0] * max(len(self.classes), 2)  # the labels of each class
        self.reach = math.inf  # how far from the threshold, in log-odds, a label can be wanted
        is_taught = isinstance(oracle, LogisticOracle) and oracle.labels > 0
        self.runs = Runs(mixed=self.model.is_pretrained() or is_taught)
        self.forgetting = 0.0
        self.last_alarm = 0

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        super()._upgrade(attributes)
        if members := attributes.pop("gauges", None):
            counts = [vars(member).pop("counts") for member in members]
            attributes["counts"] = counts[0] if len(counts) == 1 else [each[1] for each in counts]
            attributes["model"] = _of_members(members)

    @property
    def new_classes(self) -> bool:
        """Whether an unknown label adds a class."""
        return self.classes.is_open

    def regressors(self) -> Sequence[Stored]:
        return self.model.regressors()

    def start_classes(self, examples: Mapping[Label, Context]) -> None:
        """Give classes a start before any label: a context that is typical of each, such as the
        embedding of its name. These count as no labels."""
        starts = []
        for name, x in examples.items():
            starts.append((self.features_of(x), self.classes.index(name), 1.0))
            self.classes.settle(name)
        self._make_room(len(self.classes) - 1)
        self.model.start_from(starts)

    def start_from_names(self) -> None:
        names = [name for name in self.classes.names if _WORD.search(str(name))]
        if self.classes.named and (encoder := self.featuriser.encoder) and len(names) > 1:
            vectors = encoder.encode([" ".join(_WORD.findall(str(name))) for name in names])
            starts = [Features(np.arange(len(each)), each.astype(float), "") for each in vectors]
            self.start_classes(dict(zip(names, starts, strict=True)))

    def scores_many(self, X: Contexts) -> Matrix:
        return self.model.chances_many(self._features_of_many(X))[:, : len(self.classes)]

    def _decide_many(self, rows: Sequence[Features]) -> Iterator[tuple[Label, bool]]:
        if not (rows and self.takes_blocks):
            yield from super()._decide_many(rows)
            return
        block, row = Block.of(rows), 0
        while (row := self._decide_rows(block, row)[0]) < len(rows):
            verdict = self.decide(rows[row])  # an audit of the warm-up
            is_answered = verdict.label is not None
            answer = self.classes.names.index(verdict.label) if is_answered else -1
            block.out[row, [ANSWER, ASKED]], row = (answer, verdict.ask), row + 1
        for answer, asked in block.out[:, [ANSWER, ASKED]].astype(int).tolist():
            yield None if answer < 0 else self.classes.name(answer), bool(asked)

    def _contest(self, features: Features) -> Contest:
        scores, leader, rival, mean, variance = self.model.estimate(features)
        chances, deviation = scores.tolist(), self._caution() * math.sqrt(variance)
        terms = deviation, float(self.width), self.reach, float(self.threshold)
        return Contest(chances, leader, rival, *judge(len(chances), chances[leader], mean, *terms))

    def _caution(self) -> float:
        is_known = len(self.counts) > 2 or self.model.is_pretrained()
        return 1.0 if is_known else caution_of(min(self.counts))

    def _make_room(self, label: int) -> None:
        while label >= len(self.counts):
            self.model.add_class()
            self.counts.append(0.0)

    def _learn(self, features: Features, label: int, weight: float) -> None:
        self._make_room(label)
        lesson, afresh = [(features, label, weight)], False
        if not self.runs.mixed:
            lesson, afresh = self.runs.take(lesson[0], self.rng)
        if afresh:
            self._forget(1.0)
        self.model.learn_many(lesson)
        for _, label, _ in lesson:
            self.counts[label] += 1

    def _recover(self) -> None:
        again = self.labels - self.last_alarm < _SAME_CHANGE
        self.forgetting = min(max(5 * self.forgetting * again, _FIRST_FORGETTING), 1.0)
        self.last_alarm = self.labels
        self._forget(self.forgetting)

    def _forget(self, share: float) -> None:
        self.model.forget(share)
        self.counts = [count * (1 - share) for count in self.counts]

    def _plan_audit(self) -> None:
        """Also renew the reach."""
        super()._plan_audit()
        self.reach = self.width * reach_of(self.examples, self.labels, self._caution())

    def _warming_up(self) -> bool:
        return not self.runs.mixed

    def _audit_chance(self) -> float:
        return super()._audit_chance() if self.runs.mixed else self.runs.chance(self.examples)

    @property
    def takes_blocks(self) -> bool:
        is_plain = self.abstain_on == "bounds" and not self.max_error
        return is_plain and isinstance(self.model, StackedClassifier)

    def decide_block(self, block: Block) -> int:
        if block.scores.shape[1] > len(self.counts):  # a new class, of which no label was learned
            return 0
        row, is_owed = 0, True
        while is_owed and row < len(block.spans):
            row, is_owed = self._decide_rows(block, row)
            if is_owed:
                (first, last), answer = block.spans[row - 1].tolist(), block.out[row - 1].tolist()
                keys, values = block.keys[first:last].copy(), block.values[first:last].copy()
                claim = int(answer[BEST]), answer[DOUBT]
                self._take(Features(keys, values, None), int(block.truths[row - 1]), 1.0, *claim)
        return row

    def _decide_rows(self, block: Block, row: int) -> tuple[int, bool]:
        """Lend the learner's state to the compiled loop, and take it back."""
        assert isinstance(self.model, StackedClassifier)
        monitor, asking, abstaining = self.monitor, self.label_budget, self.abstention_budget
        linear = self.model.linear
        oracle = linear.oracle if isinstance(linear, Logistic) else None
        rule = Rule(
            len(self.counts),
            float(self.threshold),
            float(self.gamma),
            float(self.width),
            bool(self.randomize),
            self._warming_up(),
            not self.model.curved,
            asking.limits(),
            abstaining.limits(),
            *self._audit_rates(),
            self.calm_since,
            oracle.slots.cap if oracle else 0,
        )
        tally = Tally(
            *(self.examples, self.labels, self.next_audit, self.reach),
            *(self.counts[0], self.counts[1], monitor.evidence, monitor.follow_ups),
            *(asking.spent, abstaining.spent),
            *((oracle.labels, oracle.used, oracle.slots.size) if oracle else (0, 0, 0)),
        )
        arrays = *parts_of(self.model), monitor.recent, monitor.record
        row, is_owed, now = decide_rows(*arrays, block, row, rule, tally, self.rng)
        self.examples, self.labels, self.next_audit, self.reach = now[:4]
        self.counts[0], self.counts[1], monitor.evidence, monitor.follow_ups = now[4:8]
        asking.spent, abstaining.spent = now[8:10]
        if oracle:
            oracle.labels, oracle.used, oracle.slots.size = now[10:]
        return row, is_owed


def _model(oracle: Model | None, classes: Classes) -> Classifier:
    """The default model, or the given one as a classifier."""
    if oracle is None:
        linear = Logistic(LogisticOracle()) if classes.are_two else Softmax(max(len(classes), 2))
        return StackedClassifier(linear)
    oracles = per_class(as_classifier(oracle, len(classes)), len(classes))
    return _of_members([BoundedOracle(each) for each in oracles])


def _of_members(members: list[BoundedOracle]) -> Classifier:
    if len(members) == 1 and members[0].oracle is members[0].reference:
        return StackedClassifier(Logistic(members[0].reference), curved=False)
    return OneAgainstRest(members)
