"""Ask and tell over a stream, and its simulation."""

from collections.abc import Sequence
from typing import Any

from iml_vw.base.errors import DataError, shown
from iml_vw.base.json_values import JsonObject
from iml_vw.base.numbers import number
from iml_vw.learners.experiment import Experiment
from iml_vw.runtime.sessions.base import Answer, Columns, Session
from iml_vw.runtime.simulation import Simulation
from iml_vw.streams.answers import unword, word
from iml_vw.streams.records import Example, Feedback

_VALUES = {"reward": 1.0, "mean": 1.0, "cost": -1.0}
_STATUS = ("best", "dimension", "pulls", "certified", "done")


class IdentifySession(Session):
    """Prints each batch as one line an action, then a status line, and takes its results.

    A request, such as `'status |`, is answered with the status line. `examples` counts results.

    Parameters
    ----------
    learner
        The experiment.
    simulation
        If given, it supplies every result. No input is read, and only status lines are printed.
    """

    def __init__(self, learner: Experiment, *, simulation: Simulation | None = None) -> None:
        super().__init__()
        if simulation:
            simulation.check(learner)
        self.learner: Experiment = learner
        self.simulation = simulation
        self.announced: tuple[int, bool] | None = None

    def handle(self, record: Example | Feedback) -> Answer | None:
        if isinstance(record, Example):
            if record.label is not None or len(record.features.keys) or record.options:
                raise DataError(
                    "identify takes no examples: give a result as feedback ACTION reward=R,"
                    " or ask for the status with 'status |"
                )
            return {"id": record.tag, **self._status()}
        action = record.tag if record.tag in self.learner.rows else unword(record.tag)
        fields, batch = dict(record.fields), self.learner.batches
        if number(named := fields.pop("batch", str(batch)), "batch") != batch:
            raise DataError(f"a result for batch {named} was not asked for: this is batch {batch}")
        self.learner.tell(action, *_result_in(fields))
        self.examples += 1
        return None

    def greeting(self) -> Sequence[Answer]:
        self.announced = None
        return self.announcements()

    def announcements(self) -> Sequence[Answer]:
        learner, lines = self.learner, []
        while self.simulation and not learner.done:
            self.examples += len(learner.ask())
            self.simulation.answer(learner)
            if not learner.done:
                self.history.append(self.columns())
                lines.append(self._status())
        self.finished = learner.done
        if self.announced == (learner.batches, learner.done):
            return ()
        self.announced = learner.batches, learner.done
        for action, count in learner.ask().items():
            lines.append({"action": action, "count": count, "batch": learner.batches})
        return [*lines, self._status()]

    def _status(self) -> Answer:
        report = self.learner.report()
        return {name: report[name] for name in _STATUS} | {"waiting": self._waiting()}

    def _waiting(self) -> int:
        return int(self.learner.waiting.sum())

    def text(self, answer: Answer) -> str:
        if "action" in answer:
            return f"measure {word(answer['action'])} {answer['count']} batch={answer['batch']}"
        fields = (f"{name}={word(answer[name]).lower()}" for name in (*_STATUS[1:], "waiting"))
        return " ".join(("best", word(answer["best"]), *fields))

    def summary(self) -> JsonObject:
        learner = self.learner
        truth = {"gap": self.simulation.gap(learner)} if self.simulation else {}
        return {**learner.report(), "waiting": self._waiting(), **truth}

    def progress(self) -> Columns:
        learner = self.learner
        dimension = "-" if learner.dimension is None else learner.dimension
        return {"pulls": learner.pulls, "dimension": dimension, "best": learner.best}


def _result_in(fields: dict[str, str]) -> tuple[float, Any, float | None]:
    """The mean reward, the count and the standard deviation."""
    names = [name for name in fields if name not in ("count", "sd")]
    if len(names) != 1 or names[0] not in _VALUES:
        raise DataError(
            "a result is reward=R, cost=C, or mean=M count=N with an optional sd=S,"
            f" not {shown(' '.join(fields))}"
        )
    if "count" not in fields and ("mean" in fields or "sd" in fields):
        raise DataError("mean= and sd= need a count=")
    if "count" in fields and "mean" not in fields and number(fields["count"], "count") > 1:
        raise DataError(f"{names[0]}= with a count could be a sum or a mean: write mean=")
    return (
        _VALUES[names[0]] * number(fields[names[0]], names[0]),
        number(fields.get("count", "1"), "count"),
        number(fields["sd"], "standard deviation") if "sd" in fields else None,
    )
