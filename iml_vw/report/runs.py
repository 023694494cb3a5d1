"""The summaries that a report is made from."""

import gzip
import json
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.errors import DataError, shown
from iml_vw.runtime.loop import summarise
from iml_vw.runtime.snapshots.snapshot import read_state, state_folders

_VERSION = 1
_LARGEST = 1e150
_WINDOW = 0.1  # of a run: a longer one is smoother, and slower to show a change
RECENT = " since last"


def is_number(value: Any) -> TypeGuard[float]:
    """Whether a JSON value is a number that can be drawn."""
    return type(value) in (int, float) and abs(value) < _LARGEST


@dataclass
class Run:
    """A named run. It has several summaries if it was repeated with several seeds."""

    name: str
    summaries: list[dict[str, Any]]

    def headings(self) -> list[str]:
        """The progress columns that hold numbers."""
        rows = (row for summary in self.summaries for row in summary["history"])
        return list(dict.fromkeys(key for row in rows for key in row if is_number(row[key])))

    def examples(self) -> Vector:
        """The numbers of examples at which any seed's progress was noted."""
        return np.unique([row["examples"] for s in self.summaries for row in s["history"]])

    def column(self, heading: str) -> Matrix:
        """A progress column at `examples()`, with a row for each seed. NaN where it is unknown."""
        marks = self.examples()
        table = np.full((len(self.summaries), len(marks)), np.nan)
        for values, summary in zip(table, self.summaries, strict=True):
            known = [(r["examples"], r[heading]) for r in summary["history"] if _has(r, heading)]
            if known:
                at, seen = np.array(known, float).T
                values[:] = np.interp(marks, at, seen, left=np.nan, right=np.nan)
        return table

    def recent(self, heading: str) -> Matrix:
        """As `column`, for the mean over the last tenth of the run's length before each point.

        The history's own recent means cover a handful of examples at first, and are mostly noise.
        """
        marks = self.examples()
        table = np.full((len(self.summaries), len(marks)), np.nan)
        for values, summary in zip(table, self.summaries, strict=True):
            rows = summary["history"]
            ends = np.array([0, *(row["examples"] for row in rows)], float)
            known = np.array([_has(row, heading + RECENT) for row in rows], bool)
            if not known.any():
                continue
            sizes = np.diff(ends) * known
            means = [row[heading + RECENT] if _has(row, heading + RECENT) else 0 for row in rows]
            window = [marks - _WINDOW * marks[-1], marks]
            totals, counts = (
                np.diff(np.interp(window, ends, np.cumsum([0, *part])), axis=0)[0]
                for part in (sizes * np.array(means, float), sizes)
            )
            np.divide(totals, counts, out=values, where=(counts > 0) & (marks <= ends[-1]))
        return table

    def totals(self) -> dict[str, Any]:
        """The summary's own fields. Over several seeds: the mean, or the distinct values."""
        fields = dict.fromkeys(field for summary in self.summaries for field in summary)
        return {
            field: _merged([summary.get(field) for summary in self.summaries])
            for field in fields
            if field not in ("version", "history", "sweep")
        }


def read_runs(paths: Iterable[str], *, allow_pickle: bool = False) -> list[Run]:
    """Read summary files, state folders, and folders of either. A sweep's seeds are one run."""
    files: list[Path] = []
    for path in map(Path, paths):
        found = state_folders(path) or (sorted(path.glob("*.json")) if path.is_dir() else [path])
        if not found:
            raise DataError(f"{path}: the folder holds no .json summaries, and no state")
        files += found
    runs: dict[Any, Run] = {}
    for file in dict.fromkeys(files):
        for key, summary in _read(file, allow_pickle).items():
            series, name = (file, key), f"{str(file).removesuffix('.json')} {key}".rstrip()
            if isinstance(sweep := summary.get("sweep"), dict):
                series, name = (Path(), str(sweep.get("series"))), str(sweep.get("name"))
            runs.setdefault(series, Run(name, [])).summaries.append(summary)
    return list(runs.values())


def _read(path: Path, allow_pickle: bool) -> dict[str, dict[str, Any]]:
    """The summaries in a file: one under no name or, if `route` wrote it, one for each key."""
    if path.is_dir():
        return {"": summarise(read_state(path, allow_pickle=allow_pickle).session)}
    try:
        data = path.read_bytes()
        summary = json.loads(gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data)
    except (ValueError, RecursionError, EOFError, zlib.error) as error:
        raise DataError(f"{path}: not a file that --summary wrote: {error}") from None
    keys = summary.get("keys") if isinstance(summary, dict) else None
    found = keys if isinstance(keys, dict) else {"": summary}
    return {key: _checked(summary, path) for key, summary in found.items()}


def _checked(summary: Any, path: Path) -> dict[str, Any]:
    if not isinstance(summary, dict) or not isinstance(summary.get("history"), list):
        raise DataError(f"{path}: not a file that --summary wrote: it has no list `history`")
    if (version := summary.get("version")) != _VERSION:
        raise DataError(f"{path}: summary version {shown(version)} is not one that this reads")
    for number, row in enumerate(summary["history"], 1):
        if not (isinstance(row, dict) and _has(row, "examples")):
            raise DataError(f"{path}: row {number} of `history` has no number `examples`")
    return summary


def _has(row: dict[str, Any], heading: str) -> bool:
    return is_number(row.get(heading))


def _merged(values: list[Any]) -> Any:
    if all(value == values[0] for value in values):
        return values[0]
    if all(map(is_number, values)):
        return float(np.mean(values))
    return list({repr(value): value for value in values}.values())
