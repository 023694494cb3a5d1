"""What the readers of tables give: rows whose cells have no meaning yet."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from iml_vw.streams.records import Record


class Header(NamedTuple):
    """Comes before the rows of a table. `mark` is the decimal mark, if the format settles it."""

    line: int
    names: list[str]
    mark: str | None = None
    has_semicolons: bool = False


@dataclass(slots=True)
class RawRow:
    """Cells by their names as written, and the lists of ids that a request allows or excludes."""

    line: int
    cells: dict[str, object]
    options: dict[str, list[str]] | None = None


Item: TypeAlias = Header | RawRow | Record
