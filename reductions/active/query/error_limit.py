"""Answering as much as possible at a given error."""

import numpy as np

from iml_vw.reductions.active.query.monitor import Monitor
from iml_vw.storage.stored import Stored

_RECENT_EXAMPLES = 1024
_REVIEW = 16


class ErrorLimit(Stored):
    """Finds the greatest doubt up to which recent examples could be answered within an error.

    An example's doubt is the chance of error that the learner claims for it. The monitor says what
    such claims have been worth.
    """

    def __init__(self) -> None:
        self.doubts = np.zeros(_RECENT_EXAMPLES)
        self.examples = 0
        self.most_doubt = 0.0

    def note(self, doubt: float, monitor: Monitor, max_error: float) -> None:
        """Take the next example of the stream."""
        self.doubts[self.examples % len(self.doubts)] = doubt
        self.examples += 1
        if self.examples % _REVIEW == 0:
            self.review(monitor, max_error)

    def review(self, monitor: Monitor, max_error: float) -> None:
        """Set the limit anew."""
        doubts = np.sort(self.doubts[: self.examples])
        within = np.flatnonzero(np.cumsum(monitor.risks(doubts) - max_error) <= 0)
        count = within[-1] + 1 if len(within) else 0
        # Examples of equal doubt are answered all together, or not at all.
        self.most_doubt = float(doubts[count]) if count < len(doubts) else float(count > 0)
