"""How many examples a file holds, without reading their features."""

import re
import warnings
from contextlib import suppress

from iml_vw.base.errors import DataError
from iml_vw.streams import formats, source
from iml_vw.streams.layout import Layout
from iml_vw.streams.tables.rows import RawRow

_EXAMPLE = re.compile(rb"^(?!feedback )[^|{\n]*[|{]", re.MULTILINE)


def count_examples(path: str, layout: Layout) -> int:
    """The examples before any fault. Faults and warnings are left to the reading that follows."""
    count = 0
    with warnings.catch_warnings(action="ignore"), suppress(DataError):
        rows = formats.typed_rows(path, layout)
        if rows is None:
            blocks = source.blocks(path, layout.encoding, go_on=True)
            name, blocks = formats.recognise(blocks, layout, path)
            if name not in formats.TABLES:
                for block in blocks:
                    count += len(_EXAMPLE.findall(block))
                return count
            rows = formats.raw_rows(blocks, name, layout)
        for batch in rows:
            count += sum(isinstance(item, RawRow) for item in batch)
    return count
