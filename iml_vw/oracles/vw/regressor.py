"""Vowpal Wabbit as an oracle."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy.special import expit
from vowpalwabbit import LabelType, PredictionType, Workspace

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.errors import SettingError
from iml_vw.features.context import Features
from iml_vw.features.scaling import ActionScaler, ContextScaler
from iml_vw.oracles.base import NO_ACTION, Oracle, Preference
from iml_vw.oracles.log_odds import LogOdds
from iml_vw.oracles.vw.driver import Driver, VWExample
from iml_vw.oracles.vw.model import Packed, new_workspace
from iml_vw.oracles.vw.options import refuse_disagreeing, split_options

_INTERACTIONS = ("quadratic", "cubic", "interactions", "experimental_full_name_interactions")
_LINEAR_STACK = {"gd", "ftrl", "scorer", "count_label", "generate_interactions", "binary"}
_ON_NAMES = {"ngram", "affix", "spelling", "ignore", "keep", "redefine"}
_ON_PLACES = {"sort_features", "feature_limit", "experimental_full_name_interactions"}
_UPDATE_RULES = {"sgd", "adaptive", "invariant", "normalized", "coin", "ftrl", "pistol"}
_FEATURES = 2**18


def _purpose(driver: Driver) -> str:
    """The option that says what a model is for."""
    names = ("cb_explore", "cb", "cb_explore_adf", "cb_adf", "csoaa", "csoaa_ldf", "oaa")
    top = driver.workspace.get_enabled_reductions()[-1]
    return next((name for name in names if name in driver.options), top)


class VWOracle(Oracle):
    """A VW regressor. The context keeps its namespaces, and the action is one more of them.

    Estimates are VW's own predictions, with two exceptions. A linear model's estimate for an action
    is its raw score, not clipped to the labels seen, so that it stays linear in the action. Under
    the logistic loss estimates are probabilities, and targets lie in [0, 1].

    Parameters
    ----------
    model
        A `Workspace`, which goes on learning in place, or the options of a new one. A bandit needs
        an interaction between context and action, such as `-q ca`. Options that name none get
        context and action scaled and crossed for them.

    Examples
    --------
    >>> from iml_vw import as_features
    >>> oracle = VWOracle("--coin")
    >>> for _ in range(50):
    ...     oracle.learn(as_features("|w free phone"), NO_ACTION, 1.0)
    >>> round(oracle.predict(as_features("|w free phone")))
    1
    """

    def __init__(self, model: Workspace | str = "") -> None:
        # The options, for as long as the workspace is ours and new, and so can be made again.
        self.arguments = model if isinstance(model, str) else None
        self.names: list[tuple[str, str]] = []
        self.scaler: ActionScaler | None = None
        self.contexts: ContextScaler | None = None
        self.always_raw = False  # as oracles of format 1 were
        workspace = new_workspace(split_options(model)) if isinstance(model, str) else model
        self._attach(Driver(workspace))
        refuse_disagreeing(self.options)

    def _attach(self, driver: Driver) -> None:
        workspace = driver.workspace
        kinds = workspace.get_label_type(), workspace.get_prediction_type()
        if kinds != (LabelType.SIMPLE, PredictionType.SCALAR):
            raise SettingError(
                "a VW oracle must be a regressor, with one number in and one out; this is a model"
                f" of --{_purpose(driver)}"
            )
        self.workspace, self.driver = workspace, driver
        self.options, self.stack = self.driver.options, self.driver.stack
        self.logistic = self.options.get("loss_function") == "logistic"
        self._terms = [term for name in _INTERACTIONS for term in self.options.get(name, ())]

    @property
    def gives_chances(self) -> bool:
        return bool(self.logistic)

    def prepare(self, sample: Matrix, names: Sequence[tuple[str, str]]) -> None:
        if self.names:
            return
        self.names = list(names)
        if self._terms:
            return
        if self.arguments is None or self.options.keys() & {"initial_regressor", *_ON_NAMES}:
            warnings.warn(
                "this VW model has no interaction such as -q ca, so it ranks actions the same way"
                " in every context",
                stacklevel=1,
            )
            return
        self.scaler, self.contexts = ActionScaler(sample), ContextScaler(_FEATURES)
        self.names = [("a", str(column)) for column in range(len(names))]
        arguments = [*split_options(self.arguments), "-q", "ca"]
        if not self.options.keys() & _UPDATE_RULES:
            # VW's normalised rule divides by the largest value seen, which for a rare word times
            # an action's coordinate is often tiny. On words it then learns nothing.
            arguments += ["--adaptive", "--invariant"]
            if not self.options.keys() & {"loss_function", "learning_rate"}:
                arguments += ["--loss_function=logistic", "--learning_rate=1"]
        if "bit_precision" not in self.options:
            arguments += ["-b", "20"]
        self._attach(Driver(new_workspace(arguments)))

    def predict(self, context: Features, action: Vector = NO_ACTION) -> float:
        example = self._parse("", context, self._scaled(action))
        score = self._score(example)
        if self.always_raw or (len(action) and self.stack <= _LINEAR_STACK):
            return float(expit(score)) if self.logistic else score
        if not self.logistic:
            return float(example.get_simplelabel_prediction())
        return self._chance(example, in_log_odds=True)

    def _chance(self, example: VWExample, *, in_log_odds: bool, negative: int = -1) -> float:
        """VW's prediction as the chance of the label 1, whatever its link and its other label."""
        link = self.options.get("link", "identity")
        if "binary" in self.stack:
            link, prediction = "identity", example.get_partial_prediction()
        else:
            prediction = example.get_simplelabel_prediction()
        if link == "identity" and in_log_odds:
            return float(expit(prediction))
        return float(prediction if link == "logistic" or not negative else (prediction + 1) / 2)

    def learn(self, context: Features, action: Vector, target: float, weight: float = 1.0) -> None:
        self.arguments = None
        if self.contexts:
            self.contexts.observe(context)
        labels = [(target, weight)]
        if self.logistic:
            labels = [(1, weight * target), (-1, weight * (1 - target))]
        for label, share in labels:
            if share > 0:
                self.driver.learn([self._parse(f"{label} {share}", context, self._scaled(action))])

    def embed(self, context: Features) -> Preference | None:
        """Parse the context once, then score it with each of the action's features alone."""
        if not self._is_linear(context):
            return None
        example = self._parse("", context, np.ones(len(self.names)))
        space = ord(self.names[0][0][0])
        indices = [example.feature(space, column) for column in range(len(self.names))]
        example.erase_namespace(space)
        example.ensure_namespace_exists(space)
        offset = self._score(example)
        vector = np.empty(len(indices))
        for column, index in enumerate(indices):
            example.push_hashed_feature(space, index, 1.0)
            vector[column] = self._score(example) - offset
            example.pop_feature(space)
        shift = 0.0
        if self.scaler:
            vector, shift = self.scaler.pull_back(vector)
        return (LogOdds if self.logistic else Preference)(vector, offset + shift)

    def _is_linear(self, context: Features) -> bool:
        """Whether the action is one namespace of its own, that no term holds twice."""
        letters = {space[:1] for space, _ in self.names}
        if len(letters) != 1 or not (letter := letters.pop()) or not letter.isascii():
            return False
        return (
            self.stack <= _LINEAR_STACK
            and not self.options.keys() & (_ON_NAMES | _ON_PLACES)
            and all(term.count(letter) + term.count(":") < 2 for term in self._terms)
            and (self.scaler is not None or f"|{letter}" not in context.text)
        )

    def _scaled(self, action: Vector) -> Vector:
        return self.scaler.transform(action) if self.scaler else action

    def _parse(self, label: str, context: Features, action: Vector) -> VWExample:
        if self.contexts:
            rows, values = self.contexts.transform(context)
            pairs = zip(rows.tolist(), values.tolist(), strict=True)
            parts = ["|c", *(f"{row}:{value:.6g}" for row, value in pairs if value)]
        else:
            parts = [context.text]
        names = self.names or [("a", str(column)) for column in range(len(action))]
        current = None
        for (space, name), value in zip(names, action.tolist(), strict=True):
            if space != current:
                parts.append(f"|{space}")
                current = space
            parts.append(f"{name}:{value:.7g}" if ":" not in name else name * bool(value))
        return self.driver.parse([(label, " ".join(parts))])[0]

    def _score(self, example: VWExample) -> float:
        self.driver.predict([example])
        return float(example.get_partial_prediction())

    def __getstate__(self) -> Packed:
        own = {"names": self.names, "scaler": self.scaler, "contexts": self.contexts}
        return self.driver.packed() | own | {"always_raw": self.always_raw}

    def __setstate__(self, state: Packed) -> None:
        self.arguments, self.names, self.scaler = None, state["names"], state["scaler"]
        self.contexts, self.always_raw = state["contexts"], state.get("always_raw", True)
        self._attach(Driver.unpacked(state))
