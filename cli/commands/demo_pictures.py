"""The demo's data, and the table and curves that its two bandit parts share."""

from typing import NamedTuple

import numpy as np
from river.datasets import ImageSegments

from iml_vw.base.arrays import Indices, Matrix
from iml_vw.report.charts import Chart, Line
from iml_vw.report.sections import Row

_POINTS = 30
_WINDOW = 0.1


class Pictures(NamedTuple):
    """Patches of photos: their measurements, standardised, and the number of what each shows."""

    measurements: Matrix
    subjects: Indices

    @classmethod
    def load(cls) -> "Pictures":
        """The set that comes with River."""
        rows, names = zip(*ImageSegments(), strict=True)
        table = np.array([list(row.values()) for row in rows])
        return cls((table - table.mean(0)) / table.std(0), np.unique(names, return_inverse=True)[1])

    @property
    def kinds(self) -> int:
        """How many subjects there are."""
        return int(self.subjects.max()) + 1

    def lines(self, namespace: str) -> list[str]:
        """Each picture as VW text, which is what every learner is given."""
        return [
            f"|{namespace} " + " ".join(f"m{at}:{value:.5g}" for at, value in enumerate(row))
            for row in self.measurements
        ]


def compared(hits: dict[str, Matrix], title: str, across: str) -> tuple[list[Row], list[Chart]]:
    """How often each player was right. `hits` has a row a repeat, and a column a round."""
    rows, lines = [], []
    for style, (name, own) in enumerate(hits.items()):
        cells = {"right": f"{own.mean():.0%}", "at the end": f"{at_the_end(own):.0%}"}
        rows.append(Row(name, style, cells))
        rounds = own.shape[1]
        window = max(int(_WINDOW * rounds), 1)
        ends = np.linspace(window, rounds, _POINTS).astype(int)
        totals = np.r_[0, own.mean(0).cumsum()]
        shares = 100 * (totals[ends] - totals[ends - window]) / window
        lines.append(Line(name, style, ends.astype(float), shares[None]))
    note = "Each point is the mean over a tenth of the run. Higher is better."
    return rows, [Chart(title, note, across, "% right", lines)]


def at_the_end(hits: Matrix) -> float:
    """How often a player was right in the last quarter of its runs."""
    return float(hits[:, -hits.shape[1] // 4 :].mean())
