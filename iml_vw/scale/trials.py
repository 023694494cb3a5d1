"""The runs of a sweep, and the folder that keeps the finished ones."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

from iml_vw import __version__
from iml_vw.base.json_values import JsonObject
from iml_vw.storage.atomic import write_json


@dataclass(frozen=True)
class Trial:
    """One setting on one file with one seed.

    `series` is a digest of all but the seed: the version, the words and the files that they name.
    """

    setting: str
    data: str | None
    seed: int
    words: tuple[str, ...]
    series: str

    @property
    def name(self) -> str:
        """What the trial's seeds are called together."""
        return self.setting if self.data is None else f"{self.setting} on {self.data}"


def plan(settings: dict[str, list[str]], files: Sequence[str], seeds: int) -> list[Trial]:
    """Settings times files times seeds. The first seed of everything comes first."""
    digest_of = cache(_digest)
    series = []
    for (setting, words), data in product(settings.items(), dict.fromkeys(files) or [None]):
        line = (*words, *(("-d", data) if data else ()))
        contents = [digest_of(path) for path in _files_in(line)]
        digest = hashlib.sha256(json.dumps([__version__, line, contents]).encode()).hexdigest()
        series.append((setting, data, line, digest[:16]))
    return [
        Trial(setting, data, seed, (*line, "--seed", str(seed)), digest)
        for seed in range(seeds)
        for setting, data, line, digest in series
    ]


class Results:
    """A summary file for each finished trial, which `report` reads as any other."""

    def __init__(self, folder: str) -> None:
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)

    def get(self, trial: Trial) -> JsonObject | None:
        """The trial's summary, or None if it has yet to run or its file is damaged."""
        try:
            summary = json.loads(self._path(trial).read_bytes())
        except (FileNotFoundError, ValueError):
            return None
        return summary if isinstance(summary, dict) and "sweep" in summary else None

    def put(self, trial: Trial, summary: JsonObject) -> None:
        """Keep a summary, with a note of the trial that made it."""
        note = {field: getattr(trial, field) for field in ("name", "series", "seed", "words")}
        write_json(self._path(trial), {**summary, "sweep": note})

    def _path(self, trial: Trial) -> Path:
        return self.folder / f"{trial.series}-{trial.seed}.json"


def _files_in(words: Sequence[str]) -> Iterator[str]:
    """The files that words name: alone, after `=`, among quoted flags, or as `module:factory`."""
    for word in words:
        parts = [word, word.partition("=")[2], *re.split(r"""[\s='"]+""", word)]
        modules = [part.partition(":")[0] + ".py" for part in parts if ":" in part]
        yield from filter(os.path.isfile, dict.fromkeys(parts + modules))


def _digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
