"""Any bytes, as a stream and as a catalog: they give sound records, or a message."""

import gzip
import io
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from iml_vw.base.errors import DataError, SettingError
from iml_vw.base.extras import require
from iml_vw.streams import formats, source
from iml_vw.streams.catalog_file import catalog_in
from iml_vw.streams.layout import Layout
from iml_vw.streams.records import Example

LONGEST = 2000
WATCHED: list[Any] = []

_scratch = tempfile.TemporaryDirectory()
_PARQUET = Path(_scratch.name, "rows.parquet")
_LAYOUTS = [
    Layout(),
    Layout(format="vw"),
    Layout(format="csv", is_label_a_number=True),
    Layout(format="tsv", weight_column="w", text_column=["t"], category_column=["c"]),
    Layout(format="jsonl"),
    Layout(format="adf"),
    Layout(format="dsjson"),
    Layout(format="json"),
    Layout(encoding="cp932"),
    Layout(is_catalog=True),
    Layout(is_log=True, missing_reward=0.0),
    Layout(takes_changes=True),
    Layout(number_column=["x"], ignore_column=["y"], decimal=","),
]
_SAMPLES = [
    b"1 2 'a |w:2 x y:1.5e2 :3 z:w\nfeedback a reward=1\nallow=a,b 'c |\naction add x |a 1:2\n",
    'Title\n\nid;text;x;label\na;"b ""c\nd";1.234,5 €;(1)\nTotal;;3;\n'.encode(),
    b"sep=,\nid,x,y\na,1,true\nb,n/a,2024-01-02\n",
    b'w\tt\tc\n1\t"a b\t7\n',
    b'{"id":1,"text":"a\\u00e9","v":[1,2.5,null],"n":{"a":"b"},"allow":["x"],"label":["a"]}\n'
    b'{"feedback":"a","reward":[1,0]}\n',
    b"shared |s a\n0:1:0.5 |a x\n|a y:2\n\n|a z\n",
    b'{"_label_cost":-1,"_label_probability":0.5,"_label_Action":1,"_labelIndex":0,"EventId":"e",'
    b'"a":[1,2],"c":{"u":{"x":1},"_multi":[{"a":{"i":"p"}},{"a":{"i":"q"}}]},"p":[0.5,0.5]}\n',
    b'{"_label":{"Label":1,"Weight":2},"_text":"a b","u":{"s":"x","v":[1,null,{"y":2}]}}\n',
    b"'a |a 0:1 1:2\n'b |a 0:3 1:4\n",
    "id,x\r\na,1\r\n".encode("utf-16"),
    b",sku,date,zip,price,title\n0,007,27/06/2026 23:10,02139,$1.50,Red tea pot\n"
    b"1,012,Jun 2 2026,60601,15%,Lamp\n",
    b"timestamp,action,reward,probability\n1782601800,1.0,1,0.5\n46200,tea,,\n",
    b'{"action":"add","id":"a","title":"Tea pot","price":3,"tags":["x"]}\n'
    b'{"action":"update","id":7,"features":{"v":[1,2]}}\n{"action":"retire","id":"a"}\n',
    gzip.compress(b"1 |a x\n", mtime=0),
]


def seeds() -> Iterator[bytes]:
    """Each sample under each layout."""
    samples = [*_SAMPLES, _parquet()]
    return (bytes([at, 255]) + sample for at in range(len(_LAYOUTS)) for sample in samples)


def _parquet() -> bytes:
    arrow, parquet, file = require("pyarrow"), require("pyarrow.parquet"), io.BytesIO()
    cells = {"id": ["a", "b"], "x": [1.5, None], "v": [[1], []], "on": [date(2026, 1, 2), None]}
    parquet.write_table(arrow.table(cells), file, compression="none", store_schema=False)
    return file.getvalue()


def check(data: bytes) -> None:
    """The first byte picks a layout, and the second the size of the chunks that a pipe gives."""
    if len(data) < 2:
        return
    layout, size = _LAYOUTS[data[0] % len(_LAYOUTS)], data[1] + 1
    blocks = source.blocks_of(
        (data[at : at + size] for at in range(2, len(data), size)), layout.encoding
    )
    with suppress(DataError, SettingError):
        if data[2:6] == b"PAR1":  # Parquet is read from a file, and never from a pipe
            _PARQUET.write_bytes(data[2:])
            batches = formats.read(str(_PARQUET), replace(layout, format=None, is_catalog=False))
        elif layout.is_catalog:
            assert np.isfinite(catalog_in(blocks, layout).embeddings).all()
            return
        else:
            name, blocks = formats.recognise(blocks, layout, "")
            batches = formats.records(blocks, name, layout)
        for record in chain.from_iterable(batches):
            assert record.line >= 1
            (record.tag or "").encode()
            if isinstance(record, Example):
                features = record.features
                assert np.isfinite(features.values).all() and record.weight >= 0
                assert len(list(features.entries())) == len(features.keys)
                assert "\n" not in features.text
