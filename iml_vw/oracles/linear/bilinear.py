"""The bilinear regressor, the default for catalogs."""

from collections.abc import Sequence

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.errors import SettingError
from iml_vw.base.products import times
from iml_vw.features.context import Features
from iml_vw.features.rows.items import MEANING
from iml_vw.features.scaling import ActionScaler, ContextScaler
from iml_vw.oracles.base import NO_ACTION, Oracle, Preference
from iml_vw.oracles.linear import bilinear_kernels as kernels
from iml_vw.storage.stored import Attributes

_COMPETITORS = 256
_SAME_ENCODER = 5.0  # the agreement to start from, when one encoder read contexts and actions
_WEIGHTS = 2**23


class _LogisticPreference(Preference):
    in_log_odds = True

    def __init__(self, vector: Vector, top: float, offset: float, rest: float, count: int) -> None:
        super().__init__(vector, offset)
        self._terms = top, offset, rest, count

    def estimates(self, scores: Vector) -> Vector:
        return kernels.chances(scores, *self._terms)


class BilinearOracle(Oracle):
    """Estimates `link(action @ W @ context)`, with a variance for each weight that sets its steps.

    Under the logistic link actions compete: a score counts relative to the others' in that context,
    as in a softmax, so a reward for one action is also evidence against the rest. Where the context
    holds numbered features at least as wide as the action, one shared weight learns how far the
    two embeddings agree; it has a head start if one sentence encoder made both.
    Nothing needs scaling beforehand.

    Parameters
    ----------
    link
        "logistic" for targets in [0, 1], or "square" for a linear estimate.

    Examples
    --------
    >>> from iml_vw import as_features
    >>> oracle = BilinearOracle()
    >>> oracle.prepare(np.eye(2), [("a", "0"), ("a", "1")])
    >>> for word, reward in [("rain", 1.0), ("sun", 0.0)] * 20:
    ...     oracle.learn(as_features(word), np.eye(2)[0], reward)
    >>> int(oracle.predict_many(as_features("sun"), np.eye(2)).argmax())
    1
    """

    is_ours = True

    def __init__(self, link: str = "logistic") -> None:
        if link not in ("logistic", "square"):
            raise SettingError(f"the link is 'logistic' or 'square', not {link!r}")
        self.link = link
        self.width: int | None = None

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        if "rivals" in attributes:
            attributes["competitors"] = attributes.pop("rivals")
        if attributes.get("width") is not None:
            attributes.setdefault("compared", attributes["width"])

    @property
    def gives_chances(self) -> bool:
        return self.link == "logistic"

    def forget(self, share: float) -> None:
        if self.width is not None:
            self.weights *= 1 - share
            self.shared *= 1 - share

    def prepare(self, sample: Matrix, names: Sequence[tuple[str, str]] = ()) -> None:
        if self.width is not None:
            return
        self.width = width = sample.shape[1]
        self.actions = ActionScaler(sample)
        self.contexts = ContextScaler(cap=max(_WEIGHTS // (width + 1), 1))
        count = min(len(sample), _COMPETITORS) if self.link == "logistic" and len(sample) > 1 else 0
        competitors = sample[np.linspace(0, len(sample) - 1, count).astype(int)]
        self.competitors = np.ascontiguousarray(self.actions.transform(competitors).T, np.float32)
        meaning = sum(name.startswith(MEANING) for _, name in names)
        self.compared = meaning or width  # the first columns, which a context's may agree with
        self.length = float(np.sqrt(sample[:, : self.compared].var(axis=0).sum())) or 1.0
        self.errors, self.targets = np.zeros(2), np.zeros(3)
        self.shared = np.zeros((2, 2, width + 1), np.float32)
        self.weights = np.zeros_like(self.shared)
        if meaning and self.link == "logistic":
            self.shared[kernels.AGREEMENT, kernels.MEAN, 0] = _SAME_ENCODER

    def arrays(self) -> kernels.Bilinear:
        """Its state, for kernels, once it has met the actions."""
        return kernels.Bilinear(
            self.contexts.arrays(),
            self.actions.arrays(),
            self.weights,
            self.shared,
            self.errors,
            self.targets,
            self.competitors,
            self.compared,
            self.length,
            self.link == "logistic",
        )

    def embed(self, context: Features) -> Preference | None:
        if self.width is None:
            return None
        vector, top, offset, rest = kernels.embed(self.arrays(), 0, context.keys, context.values)
        if self.link == "square":
            return Preference(vector, offset - top)
        return _LogisticPreference(vector, top, offset, rest, self.competitors.shape[1])

    def predict(self, context: Features, action: Vector = NO_ACTION) -> float:
        return float(self.predict_many(context, action[None])[0])

    def predict_many(self, context: Features, actions: Matrix) -> Vector:
        preference = self.embed(context)
        if preference is None:
            return np.full(len(actions), 0.5 if self.link == "logistic" else 0.0)
        return preference.estimates(times(self.actions.checked(actions), preference.vector))

    def learn(self, context: Features, action: Vector, target: float, weight: float = 1.0) -> None:
        if self.width is None:
            self.prepare(np.zeros((1, len(action))))
        if not weight:
            return
        lesson = self.actions.checked(action), float(target), float(weight)
        self.contexts.enter(context)
        self.weights = self.contexts.slots.fit(self.weights)
        kernels.learn(self.arrays(), 0, context.keys, context.values, *lesson)
        self.contexts.examples += 1
