"""Past a limit the refusal is quick: these run in one process, with its memory and time capped."""

import json
import subprocess
import sys

import pytest

import iml_vw
from iml_vw.base import limits

SCRIPT = """
import gzip, json, resource
from itertools import chain, repeat
from iml_vw import DataError
from iml_vw.base import limits
from iml_vw.streams.catalog_file import catalog_in
from iml_vw.streams import formats, source
from iml_vw.streams.layout import Layout

def cause(chunks, **layout):
    layout, blocks = Layout(**layout), source.blocks_of(chunks)
    try:
        if layout.is_catalog:
            catalog_in(blocks, layout)
        name, blocks = formats.recognise(blocks, layout, "")
        records = chain.from_iterable(formats.records(blocks, name, layout))
        return next((f"line {r.line}: {r.cause}" for r in records if hasattr(r, "cause")), "read")
    except DataError as error:
        return str(error)

def endless(start, piece):
    return chain([start], repeat(piece * (2**16 // len(piece))))

cause([b"'a |a x:1\\n"], is_catalog=True)  # compiling comes before the caps
with open("/proc/self/statm") as file:
    size = int(file.read().split()[0]) * resource.getpagesize() + 2**29
resource.setrlimit(resource.RLIMIT_AS, (size, size))
seconds = int(resource.getrusage(resource.RUSAGE_SELF).ru_utime) + 60
resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
many = limits.FEATURES + 1
print(json.dumps({
    "line": cause(endless(b"1 |a x\\n", b"x")),
    "features": cause([b"1 |a" + b" x" * many + b"\\n"]),
    "most features": cause([b"1 |a" + b" x" * (many - 1) + b"\\n"]),
    "json features": cause([b'{"v":[' + b"1," * many + b"1]}\\n"]),
    "words": cause([b"id,text\\na," + b"x " * many + b"\\n"]),
    "nesting": cause([b'{"a":' * 40 + b"1" + b"}" * 40 + b"\\n"]),
    "deep nesting": cause([b'{"a":' + b"[" * 10**6 + b"\\n"]),
    "columns": cause([b"id,x\\na" + b"," * 10**7 + b"\\n"], format="csv"),
    "open quote": cause(endless(b'id,x\\na,"', b"x\\n")),
    "gzip": cause(repeat(gzip.compress(b"\\n" * 2**24) * 4)),
    "catalog": cause((b"'%d |a w%d\\n" % (n, n) for n in range(10**9)), is_catalog=True),
}))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")
def test_input_past_a_limit_is_refused_within_caps_on_memory_and_time():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    causes = json.loads(done.stdout)
    assert causes.pop("most features") == "read"
    expected = {
        "line": f"line 2: longer than {limits.LINE_BYTES:,} bytes",
        "features": f"line 1: more than {limits.FEATURES:,} features",
        "json features": f"line 1: more than {limits.FEATURES:,} features",
        "words": f"line 2: more than {limits.FEATURES:,} features",
        "nesting": f"nested more than {limits.NESTING} deep",
        "deep nesting": f"nested more than {limits.NESTING} deep",
        "columns": f"line 2: more than {limits.COLUMNS:,} columns",
        "open quote": f"line 2: the row has over {limits.ROW_LINES:,} lines",
        "gzip": f"expands more than {limits.EXPANSION} times",
        "catalog": f"above {limits.CATALOG_CELLS:,}",
    }
    assert {name: causes[name] for name in expected if expected[name] not in causes[name]} == {}


def test_a_live_client_gets_an_error_for_an_overlong_line_and_goes_on(cli):
    text = "'a |w " + "x" * limits.LINE_BYTES + "\n'b |w y\n"
    first, second = cli("active", "--output", "json", stdin=text, status=1).answers
    assert (first["id"], second["id"]) == ("a", "b") and "line 1: longer than" in first["error"]


@pytest.mark.parametrize(
    "call",
    [
        lambda huge: iml_vw.as_features(huge),
        lambda huge: iml_vw.as_features([1, huge]),
        lambda huge: iml_vw.as_features({"a": [huge]}),
        lambda huge: iml_vw.Catalog([[huge]]),
        lambda huge: iml_vw.Catalog([[1.0]]).add("b", [huge]),
        lambda huge: iml_vw.Subsets(3, 1).embed([huge]),
    ],
)
def test_a_whole_number_too_large_for_a_float_is_bad_data(call):
    with pytest.raises(iml_vw.DataError):
        call(10**400)
