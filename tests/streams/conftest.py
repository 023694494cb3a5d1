from itertools import chain

import pytest

from iml_vw import DataError
from iml_vw.streams import formats
from iml_vw.streams.layout import Layout
from iml_vw.streams.records import Example, Malformed


@pytest.fixture
def read(tmp_path):
    """A file's examples as (id, label, features by name). Without an extension it is as stdin."""

    def records(data, name="input", multiline=False, **layout):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        found = []
        batches = formats.read(tmp_path / name, Layout(**layout), multiline=multiline)
        for record in chain.from_iterable(batches):
            if isinstance(record, Malformed):
                raise DataError(f"line {record.line}: {record.cause}")
            if isinstance(record, Example):
                menu = [record.menu.texts] if record.menu else []
                found.append((record.tag, record.label, record.features.as_dict(), *menu))
            else:
                found.append((record.tag, record.fields))
        return found

    return records
