"""The differential test: VW's own loop over a file, against our readers and oracles."""

import tempfile
import warnings
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from vowpalwabbit import Workspace

from benchmarks.harness import Bench
from benchmarks.vw.inputs import examples, unlabelled
from benchmarks.vw.settings import Case, all_cases
from iml_vw import DataError, Listed, SettingError, load, save
from iml_vw.base.arrays import Vector
from iml_vw.logs.rounds import logged_round, request_of
from iml_vw.oracles.base import NO_ACTION
from iml_vw.oracles.vw import model
from iml_vw.oracles.vw.driver import Driver
from iml_vw.oracles.vw.options import DISAGREEING
from iml_vw.oracles.vw.regressor import VWOracle
from iml_vw.reductions import SquareCB
from iml_vw.reductions.bandits.vw_policy import VWPolicy
from iml_vw.streams import formats
from iml_vw.streams.layout import Layout

AGREES, NOT_VW, REFUSED, NO_RESTART = "agrees", "VW refuses", "refused", "restart refused"
_EXAMPLES, _PROBES, _BITS = 60, 12, 10
# These draw random numbers to predict, or learn at the end of a pass, which a stream never has.
# Their reference is VW's Python interface, asked for the same predictions.
_LINE_BY_LINE = {"--bootstrap", "--boosting", "--replay_b", "--svrg", "--nn"}


def compare(case: Case, seed: int = 0) -> str:
    """One of the four outcomes above, or else what disagreed."""
    # Options are tried in a process of their own for fear of a crash. These are known not to.
    untried = mock.patch("iml_vw.oracles.vw.workspace._try")
    with tempfile.TemporaryDirectory() as folder, untried, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _Comparison(case, Path(folder), seed).outcome()


class _Comparison:
    def __init__(self, case: Case, folder: Path, seed: int) -> None:
        self.case, self.folder = case, folder
        lines, half = examples(case.kind, case.form, _EXAMPLES + _PROBES, seed), _EXAMPLES // 2
        lines[_EXAMPLES:] = map(unlabelled, lines[_EXAMPLES:])
        parts = {"first": lines[:half], "second": lines[half:_EXAMPLES]}
        for name, part in (
            parts | {"both": lines[:_EXAMPLES], "probes": lines[_EXAMPLES:]}
        ).items():
            (folder / name).write_text("".join(part), encoding="utf-8")
        self.form, *hashing = case.form.split()
        self.options = [*case.options.split(), *hashing, f"-b{_BITS}"]

    def outcome(self) -> str:
        path = str(self.folder / "model")
        if any(f"--{name}" in self.options for name in DISAGREEING):
            # VW would abort on our labels for some of these, so only the refusal is checked.
            try:
                model.new_workspace(self.options)
            except SettingError:
                return REFUSED
        try:
            theirs = self._trained("both", *self.options)
            self._vw("first", *self.options, "-f", path).finish()
        except RuntimeError:
            return NOT_VW
        try:
            ours = self._taught(self._wrap(model.new_workspace(self.options)), "both")
            wrapped = self._wrap(model.open_model(path, []))
        except (SettingError, DataError) as error:
            return f"error: {error}"
        # What VW leaves out of its file, and `open_model` infers.
        is_logistic = "--loss_function logistic" in self.case.options
        inferred = ["--l1=1e-30", *["--loss_function=logistic"] * is_logistic]
        checks = {
            "learning": self._same(_workspace(ours), theirs),
            "predictions": self._predicts_as(wrapped, path, inferred),
        }
        wrapped = self._taught(self._wrap(model.open_model(path, [])), "second")
        checks["going on"] = self._same(
            _workspace(wrapped), self._trained("second", "-i", path, *inferred)
        )
        starts = {
            "restart": lambda: model.new_workspace(self.options),
            "restart of a wrapped model": lambda: model.open_model(path, []),
        }
        kept = {name: start for name, start in starts.items() if not model.unsaved(start())}
        checks |= {name: self._restarts(start) for name, start in kept.items()}
        failed = [name for name, passed in checks.items() if not passed]
        return ", ".join(failed) or (AGREES if kept == starts else NO_RESTART)

    def _vw(self, data: str, *options: str) -> Workspace:
        form = [] if self.form == "text" else [f"--{self.form}"]
        return Workspace(arg_list=["--quiet", *form, "-d", str(self.folder / data), *options])

    def _trained(self, data: str, *options: str) -> Workspace:
        is_legacy_bag = {"--bag", "--cb_force_legacy"} <= set(self.options)
        if not (
            is_legacy_bag or (self.case.kind == "regressor" and _LINE_BY_LINE & set(self.options))
        ):
            return self._vw(data, *options)
        workspace = Workspace(arg_list=["--quiet", *options])
        for line in (self.folder / data).read_text(encoding="utf-8").splitlines():
            workspace.predict(workspace.example(line[line.index("|") :]))
            workspace.learn(line)
        return workspace

    def _wrap(self, workspace: Workspace) -> Any:
        if self.case.kind == "menus":
            return SquareCB(Listed(), workspace, seed=0)
        return VWOracle(workspace) if self.case.kind == "regressor" else VWPolicy(workspace, seed=0)

    def _read(self, data: str) -> list[Any]:
        layout = Layout(format=None if self.form == "text" else self.form)
        return list(
            chain.from_iterable(
                formats.read(self.folder / data, layout, multiline=self.case.kind == "menus")
            )
        )

    def _taught(self, learner: Any, data: str) -> Any:
        """Each example is answered before it is learned, as in a session."""
        for example in self._read(data):
            if isinstance(learner, VWOracle):
                label = float(example.label)
                learner.predict(example.features)
                target = (label + 1) / 2 if learner.logistic else label
                learner.learn(example.features, NO_ACTION, target, example.weight)
            else:
                logged = logged_round(example, learner.actions)
                learner.choose(example.features, **request_of(example))
                learner.learn(logged.decision(learner.actions), logged.reward, logged.weight)
        return learner

    def _restarts(self, start: Any) -> bool:
        unbroken = self._taught(self._wrap(start()), "both")
        save(self._taught(self._wrap(start()), "first"), self.folder / "ours")
        resumed = self._taught(load(self.folder / "ours"), "second")
        return self._same(_workspace(resumed), _workspace(unbroken))

    def _same(self, ours: Workspace, theirs: Workspace) -> bool:
        return _close(self._state(ours), self._state(theirs))

    def _state(self, workspace: Workspace) -> Vector:
        """Every weight; and a regressor's predictions, as some learn outside their weights."""
        size = 0 if "--ksvm" in self.options else workspace.num_weights()
        state = [workspace.get_weight(index) for index in range(size)]
        if self.case.kind == "regressor":
            driver = Driver(workspace)
            for example in self._read("probes"):
                driver.predict(parsed := driver.parse([("", example.features.text)]))
                state.append(parsed[0].get_simplelabel_prediction())
        return np.array(state)

    def _predicts_as(self, learner: Any, path: str, inferred: list[str]) -> bool:
        printed = self.folder / "predictions"
        # Under --autolink VW's own -t predicts otherwise than a run that may learn.
        frozen = ["-t"] * ("--autolink" not in self.options)
        self._vw("probes", *frozen, "-i", path, "-p", str(printed), *inferred).finish()
        lines = [line for line in printed.read_text().splitlines() if line.strip()]
        pairs = zip(self._read("probes"), lines, strict=True)
        return all(_answers_as(learner, example, line.split()) for example, line in pairs)


def _answers_as(learner: Any, example: Any, printed: list[str]) -> bool:
    """Whether a learner's answer is the one in a line of VW's `-p`."""
    if isinstance(learner, VWOracle):
        value = float(printed[0])
        if learner.logistic and "link" not in learner.options:
            value = 1 / (1 + np.exp(-value))
        return _close([learner.predict(example.features)], [value])
    if isinstance(learner, VWPolicy):
        chances = learner.distribution(example.features)
        if not learner.oracle.explores:
            # Unless it is told to --cb_force_legacy, VW prints the action's place from 0.
            action = int(printed[0]) + ("cb_to_cbadf" in learner.oracle.driver.stack)
            return chances == {str(action): 1}
        ours = [chances.get(str(action + 1), 0) for action in range(len(learner.actions))]
        if ":" not in printed[0]:
            return _close(ours, list(map(float, printed)))
        return _close(ours, [value for _, value in sorted(_scores(printed[0]).items())])
    best = learner.greedy(example.features, menu=example.menu).index
    if ":" not in printed[0]:
        rewards = learner.oracle.survey(example.features, example.menu)
        return bool(rewards[int(printed[0])] == rewards[best])
    scores = _scores(printed[0])
    if "cb_explore_adf" in learner.oracle.driver.options:
        is_drawn = "cb_sample" in learner.oracle.driver.options  # VW then prints its draw first
        return scores[best] == max(scores.values()) if is_drawn else best == next(iter(scores))
    costs = -learner.oracle.survey(example.features, example.menu)
    return _close(costs, [scores[place] for place in range(len(costs))])


def _scores(text: str) -> dict[int, float]:
    return {int(a): float(b) for a, b in (pair.split(":") for pair in text.split(","))}


def _workspace(learner: Any) -> Workspace:
    return getattr(learner, "oracle", learner).driver.workspace


def _close(ours: Sequence[float] | Vector, theirs: Sequence[float] | Vector) -> bool:
    """VW computes in single precision, and prints six digits."""
    return bool(np.allclose(ours, theirs, rtol=1e-3, atol=1e-4, equal_nan=True))


def run(bench: Bench) -> None:
    """Compare every case, and list those that do not agree."""
    cases = all_cases()[:: 100 if bench.quick else 1]
    outcomes = {case: compare(case) for case in cases}
    known = (AGREES, NO_RESTART, REFUSED, NOT_VW)
    counts = Counter((c.kind, o if o in known else "disagrees") for c, o in outcomes.items())
    kinds = {"regressor": "regressors", "menus": "ADF bandits", "numbered": "`--cb N` bandits"}
    rows = [
        [name, *(counts[kind, o] for o in (*known, "disagrees"))] for kind, name in kinds.items()
    ]
    bench.table("Cases by outcome", ["models", *known, "disagrees"], rows)
    if wrong := [[f"`{c.options}`", c.form, o] for c, o in outcomes.items() if o not in known]:
        bench.table("Disagreements", ["options", "input", "in"], wrong)
