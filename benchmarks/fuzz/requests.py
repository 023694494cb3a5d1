"""Any bytes, as calls to the server or the labelling page, or as a daemon's lines.

They get answers or refusals, and no learner fails. All runs in this process, and nothing listens.
"""

import asyncio
import io
import json
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from types import FunctionType
from typing import Any

from starlette.types import ASGIApp

from iml_vw.base.errors import DataError, SettingError
from iml_vw.cli.options import nested
from iml_vw.reductions import PoolLearner
from iml_vw.runtime.exchange import Exchange
from iml_vw.runtime.loop import Loop
from iml_vw.runtime.sessions.base import Session
from iml_vw.runtime.vw_output import vw_output
from iml_vw.service.daemon import Daemon
from iml_vw.service.decisions.app import Service
from iml_vw.service.labelling.app import LabellingPage
from iml_vw.service.labelling.desk import Desk
from iml_vw.service.labelling.saved import SavedLabels
from iml_vw.streams.layout import Layout
from iml_vw.streams.tables.whole_file import WholeFile

LONGEST = 900
WATCHED = [
    function
    for name, module in list(sys.modules.items())
    if name.startswith(("iml_vw.service.", "iml_vw.runtime.sessions.", "iml_vw.features.rows."))
    for owner in (module, *(kind for kind in vars(module).values() if isinstance(kind, type)))
    for function in vars(owner).values()
    if isinstance(function, FunctionType) and function.__module__ == name
]

_scratch = tempfile.TemporaryDirectory()
_ITEMS, _ROWS, _LABELS = (Path(_scratch.name, name) for name in ("items.csv", "rows.csv", "labels"))
_ITEMS.write_text("id,title,price\ntea,Green tea,3\ncola,Cold cola,2\nmilk,Warm milk,1\n")
_ROWS.write_text("text\nwin cash\nlunch at one\nwin a phone\n")

_CATALOG = b"""POST /v1/decide {"id":"a","context":{"h":21,"c":"fr","v":[1,2]},"exclude":["tea"]}
PUT /v1/actions/pot {"title":"Tea pot","price":4}
DELETE /v1/actions/cola
POST /v1/decide [{"id":"b","context":"|c x:1","allow":["pot","milk"],"weight":2}]
POST /v1/feedback [{"id":"a","reward":1},{"id":"b","slot":0,"cost":0.5}]
GET /v1/summary"""
_PERSONALIZER = b"""POST /personalizer/v1.0/rank {"eventId":"e","contextFeatures":[{"u":{"a":1}},\
{"_text":"a b"}],"actions":[{"id":"x","features":[{"k":"v"}]},{"id":"y"}],\
"excludedActions":["y"],"deferActivation":true}
POST /personalizer/events/e/activate
POST /personalizer/events/e/reward {"value":1}
POST /v1/decide {"id":"a","context":{"h":1},"actions":[{"id":"x","k":"v"},"y"],"label":"0:1:0.5"}
POST /v1/decide {"id":"b","actions":{"x":{"k":2},"y":[1]}}
GET /metrics"""
_PLAIN = b"""POST /v1/decide {"id":"a","context":{"text":"a b","on":"2026-01-02","n":1}}
POST /v1/feedback {"id":"a","label":1}
POST /v1/feedback {"id":"a","reward":1}
POST /v1/decide {"id":"b","context":[1,2],"label":1}
GET /"""
_PAGE = b"""POST /api/start
POST /api/label {"row":0,"label":1}
POST /api/label {"row":1,"label":null}
POST /api/undo
GET /"""
_ADF = b"shared 'a |c x:1\n'p |a p\n|a q\n\nfeedback a reward=1\n0:1:0.5 |a p\n|a q\n\n"
_DSJSON = b'{"EventId":"e","_label_cost":1,"_label_probability":0.5,"_label_Action":1,\
"_labelIndex":0,"a":[1,2],"p":[0.5,0.5],"c":{"u":{"x":1},"_multi":[{"a":1},{"b":"c"}]}}\n'
_TEXT = b"'a |w x y:2\n1 1.0 a |w x\n1:0.5:0.5 |w y\nca 2:1:0.5 |w y\nfeedback a reward=1\n"
_CASES = [
    ("http", f"bandit --actions {_ITEMS}", _CATALOG),
    ("http", f"bandit --actions {_ITEMS} --slate 2", _CATALOG),
    ("http", "bandit --adf", _PERSONALIZER),
    *(("http", words, _PLAIN) for words in ("active", "bandit --cb 3", "bandit --range 0:9")),
    ("page", "", _PAGE),
    *(("daemon", "bandit --adf", lines) for lines in (_ADF, _DSJSON)),
    *(("daemon", words, _TEXT) for words in ("active", "bandit --cb 3", "bandit --range 0:9")),
]
_events = asyncio.new_event_loop()


def seeds() -> Iterator[bytes]:
    """A short conversation for each kind of learner."""
    return (bytes([at]) + sample for at, (_, _, sample) in enumerate(_CASES))


def check(data: bytes) -> None:
    """The first byte picks a new learner. Over HTTP, each line is a method, a path and a body."""
    door, words, _ = _CASES[data[0] % len(_CASES) if data else 0]
    if door == "page":
        _label(data[1:])
    elif door == "daemon":
        _talk(_session(words), data[1:])
    else:
        _call_each(Service(Exchange(_session(words)), "").app, data[1:])


def _session(words: str) -> Session:
    made: list[Session] = []
    command = words.split()
    with nested.parse(command, command[:1], obj=lambda _, start, __: made.append(start())) as run:
        run.command.invoke(run)
    return made[0]


def _talk(session: Session, lines: bytes) -> None:
    session.speaks_vw = True
    out, spell = io.StringIO(), vw_output(session.learner)
    loop = Loop(session, out, out, spell=spell, as_json=True, go_on=True, quiet=True)
    with socket.socket() as unbound, suppress(DataError, SettingError):
        loop.run(Daemon(unbound, session, None)._read([lines]))


def _label(calls: bytes) -> None:
    file, classes = WholeFile(str(_ROWS), Layout()), ["ham", "spam"]
    pool = PoolLearner([row.features for row in file.rows], classes, seed=0)
    _LABELS.unlink(missing_ok=True)
    with (
        closing(SavedLabels(_LABELS, file.fingerprints(), classes)) as saved,
        closing(Desk(pool, saved, len(file.rows))) as desk,
    ):
        page = LabellingPage(desk, file, classes, "", "")
        _call_each(page.app, calls, page._token)
    desk.check()
    with closing(SavedLabels(_LABELS, file.fingerprints(), classes)) as reopened:
        assert reopened.replies == saved.replies


def _call_each(app: ASGIApp, calls: bytes, token: str = "") -> None:
    for line in calls.split(b"\n"):
        method, path, body, *_ = [*line.split(b" ", 2), b"", b""]
        if path.startswith(b"/"):
            _events.run_until_complete(_call(app, method, path, body, token))


async def _call(app: ASGIApp, method: bytes, path: bytes, body: bytes, token: str) -> None:
    sent: list[Any] = []

    async def receive() -> dict[str, Any]:
        return {"type": "http.request", "body": body}

    async def send(message: Any) -> None:
        sent.append(message)

    scope = {
        "type": "http",
        "method": method.decode("latin-1"),
        "path": path.decode(errors="replace"),
        "query_string": b"",
        "headers": [(b"host", b"localhost"), (b"x-token", token.encode())],
    }
    await app(scope, receive, send)
    head, answer = sent[0], sent[1]["body"]
    assert head["status"] < 500, answer
    if answer and (b"content-type", b"application/json") in head["headers"]:
        value = json.loads(answer, parse_constant=_not_json)
        assert all(item["status"] < 500 for item in _listed(value) if "status" in item), answer


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _not_json(name: str) -> None:
    raise AssertionError(f"{name} in an answer")
