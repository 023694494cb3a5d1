"""The table of progress, whose rows come at doubling intervals."""

from typing import TextIO

from iml_vw.runtime.sessions.base import Columns


def means(now: Columns, before: Columns) -> dict[str, float | str | None]:
    """Turn each total and count into two columns: the mean overall, and since `before`."""
    row: dict[str, float | str | None] = {}
    for heading, value in now.items():
        if not isinstance(value, tuple):
            row[heading] = value
            continue
        earlier = before.get(heading)
        total, count = earlier if isinstance(earlier, tuple) else (0.0, 0.0)
        row[heading] = value[0] / value[1] if value[1] else None
        recent = value[1] - count
        row[f"{heading} since last"] = (value[0] - total) / recent if recent else None
    return row


class ProgressTable:
    """Prints rows of columns, under headings of two lines."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.last: Columns = {}

    def show(self, columns: Columns) -> None:
        """Print a row, unless it is the same as the last."""
        if columns == self.last:
            return
        row = means(columns, self.last)
        headings = [
            (name.removesuffix(" since last"), "since last" if name not in columns else "")
            for name in row
        ]
        widths = [max(len(top), 10) for top, _ in headings]
        lines = [] if columns.keys() == self.last.keys() else list(zip(*headings, strict=True))
        for cells in (*lines, [_cell(value) for value in row.values()]):
            padded = (cell.rjust(width) for cell, width in zip(cells, widths, strict=True))
            print("  ".join(padded).rstrip(), file=self.stream, flush=True)
        self.last = columns


def _cell(value: float | str | None) -> str:
    if isinstance(value, float):
        return f"{value:.4f}" if 1e-3 <= abs(value) < 1e5 or not value else f"{value:.3g}"
    return "-" if value is None else str(value)
