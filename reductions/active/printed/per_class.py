"""The printed algorithms are for two classes. With more, each class gets an oracle of its own."""

from abc import abstractmethod

from iml_vw.features.context import Features
from iml_vw.reductions.active.query.learner import QueryLearner
from iml_vw.reductions.active.query.rule import Bounds, Contest, clearance_of, logit

_TINY = 1e-12


class PerClassLearner(QueryLearner):
    """Applies the two-class rule to the likeliest class and its closest rival."""

    @abstractmethod
    def _bounds(self, features: Features) -> list[Bounds]:
        """Bounds for the positive class, or with more than two classes for each."""

    def _contest(self, features: Features) -> Contest:
        bounds = self._bounds(features)
        if len(bounds) == 1:
            return self._between([1 - bounds[0][0], bounds[0][0]], 1, 0, bounds[0], bounds[0])
        raw = [max(score, _TINY) for score, _, _ in bounds]
        leader, rival = sorted(range(len(raw)), key=raw.__getitem__, reverse=True)[:2]
        (_, low, high), (_, rival_low, rival_high) = bounds[leader], bounds[rival]
        duel = (
            raw[leader] / (raw[leader] + raw[rival]),
            (low + _TINY) / (low + rival_high + 2 * _TINY),
            (high + _TINY) / (high + rival_low + 2 * _TINY),
        )
        total = sum(raw)
        score, others = raw[leader] / total, total - raw[leader]
        own = score, min(low / (low + others), score), max(high / (high + others), score)
        return self._between([each / total for each in raw], leader, rival, own, duel)

    def _between(
        self, chances: list[float], leader: int, rival: int, bounds: Bounds, duel: Bounds
    ) -> Contest:
        low, high = logit(duel[1]), logit(duel[2])
        clearance = clearance_of((low + high) / 2, (high - low) / 2, self.threshold)
        return Contest(chances, leader, rival, bounds, duel, (duel[2] - duel[1]) / 2, clearance)
