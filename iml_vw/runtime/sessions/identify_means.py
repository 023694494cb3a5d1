"""The file of true means that a simulation runs on."""

from iml_vw.base.errors import DataError
from iml_vw.base.numbers import number
from iml_vw.streams import source


def read_means(path: str) -> list[float]:
    """One number a line. Blank lines are skipped."""
    means = []
    try:
        text = b"".join(source.blocks(path)).decode(errors="replace")
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    for line, entry in enumerate(text.split("\n"), 1):
        try:
            if entry.strip():
                means.append(number(entry.strip(), "mean"))
        except DataError as error:
            raise DataError(f"{path}: line {line}: {error}") from None
    return means
