"""Textbook bandits. Each has `pick(context, offered)` and `observe(context, action, reward)`."""

import numpy as np


class BetaThompson:
    """Thompson sampling with a Beta belief for each context and action, or for each action alone.

    The prior's mean is near the problem's true `rate`. Each visit multiplies a context's counts by
    `memory`. A reward between 0 and 1 counts as that share of a click.
    """

    def __init__(self, shape, rate, seed, *, memory=1.0, pooled=False):
        self.clicks, self.misses = np.zeros(shape), np.zeros(shape)
        self.prior_misses, self.memory, self.pooled = max(0.4 / rate, 1.0), memory, pooled
        self.rng = np.random.default_rng(seed)

    def pick(self, context, offered):
        cells = 0 if self.pooled else context, offered
        draws = self.rng.beta(self.clicks[cells] + 1, self.misses[cells] + self.prior_misses)
        return offered.start + int(draws.argmax())

    def observe(self, context, action, reward):
        row = 0 if self.pooled else context
        for counts, gain in ((self.clicks, reward), (self.misses, 1 - reward)):
            counts[row] *= self.memory
            counts[row, action] += gain


class _Ridges:
    """Several ridge regressions, kept by the Sherman-Morrison formula."""

    def __init__(self, count, inputs, penalty):
        self.inputs = np.column_stack([inputs, np.ones(len(inputs))]).astype(np.float32)
        size = self.inputs.shape[1]
        self.inverses = np.tile(np.eye(size, dtype=np.float32) / penalty, (count, 1, 1))
        self.weights = np.zeros((count, size), np.float32)

    def fit(self, which, row, reward):
        x = self.inputs[row]
        pull = self.inverses[which] @ x
        share = 1 / (1 + pull @ x)
        self.weights[which] += share * (reward - x @ self.weights[which]) * pull
        self.inverses[which] -= np.outer(share * pull, pull)


class LinearThompson(_Ridges):
    """For each context, a draw from a ridge regression on the actions' embeddings."""

    def __init__(self, contexts, embeddings, noise, seed):
        super().__init__(contexts, embeddings, penalty=1.0)
        self.noise, self.rng = noise, np.random.default_rng(seed)

    def pick(self, context, offered):
        root = np.linalg.cholesky(self.inverses[context])
        tilt = self.noise * root @ self.rng.standard_normal(len(root), np.float32)
        return int((self.inputs @ (self.weights[context] + tilt)).argmax())

    def observe(self, context, action, reward):
        self.fit(context, action, reward)


class UpperBounds(_Ridges):
    """LinUCB: for each action, a ridge regression on the context, and its upper bound."""

    def __init__(self, actions, features, penalty, width):
        super().__init__(actions, features, penalty)
        self.width = width

    def pick(self, context, offered):
        x = self.inputs[context]
        deviations = np.sqrt(np.abs(self.inverses @ x @ x))
        return int((self.weights @ x + self.width * deviations).argmax())

    def observe(self, context, action, reward):
        self.fit(action, context, reward)


def kernel_map(rows, landmarks=200):
    """Nyström features of the kernel exp(-2 d² / median d²), on the first rows."""
    from scipy.spatial.distance import cdist

    squares = cdist(rows, rows[:landmarks], "sqeuclidean")
    likeness = np.exp(squares * (-2 / np.median(squares[:landmarks])))
    axes, sizes, _ = np.linalg.svd(likeness[:landmarks])
    kept = sizes > 1e-5
    return likeness @ axes[:, kept] / np.sqrt(sizes[kept])
