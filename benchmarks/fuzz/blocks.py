"""Any bytes, as VW text for a learner in its compiled loop: a block means what its lines mean."""

import io
import json
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module
from types import FunctionType
from typing import Any

from numba.core.dispatcher import Dispatcher

from iml_vw import Catalog, Listed
from iml_vw.base.errors import DataError
from iml_vw.reductions import AbstainingLearner, default_bandit
from iml_vw.runtime.loop import Loop, summarise
from iml_vw.runtime.sessions.active import ActiveSession
from iml_vw.runtime.sessions.bandit import BanditSession
from iml_vw.runtime.sessions.base import Session
from iml_vw.storage.codec import Encoder
from iml_vw.streams.vw import adf, text

LONGEST = 500
_READERS = (
    "iml_vw.streams.vw.heads",
    "iml_vw.streams.vw.adf",
    "iml_vw.runtime.sessions.blocks.menus",
)
_PLAIN = {
    "active": b"1 |w a\n-1 |w b\n",
    "catalog": b"1:-1:0.5 |w a\n0:0:0.5 |w b\n",
    "menus": b"shared |w a\n0:-1:0.5 |a p\n|a q\n\nshared |w b\n|a p\n0:0:0.5 |a q\n\n",
}
_SAMPLES = {
    "active": b"'x |w a\n1 2 'y |w b\n|w a b\nfeedback x label=-1\n-1 z|w a:2\n",
    "catalog": b"'x |w a\n1,2 'y |w b\n|w a b\nfeedback x reward=1\n2:0:1 z|w a:2\nallow=1 |w a\n",
    "menus": b"shared 'x |w a\n'p |a p\n|a q\n\nfeedback x cost=-1\n0:-1:1 'r |a p\n1 |a q\n\n",
}
_CASES = [(kind, simulate) for kind in _PLAIN for simulate in (False, True)]
_PADDING = 8  # copies of the plain records, since a short batch is not read as a block


def _as_python() -> Iterator[FunctionType]:
    """Uncompile the readers, so that their branches count and a wrong index raises."""
    for module in map(import_module, _READERS):
        for name, value in list(vars(module).items()):
            if isinstance(value, Dispatcher) and value.py_func.__module__ in _READERS:
                setattr(module, name, value.py_func)
    for name, module in list(sys.modules.items()):
        if name.startswith((*_READERS, "iml_vw.runtime.sessions.blocks.")):
            kinds = [kind for kind in vars(module).values() if isinstance(kind, type)]
            for function in (each for owner in (module, *kinds) for each in vars(owner).values()):
                if isinstance(function, FunctionType) and function.__module__ == name:
                    yield function


WATCHED = list(_as_python())


def seeds() -> Iterator[bytes]:
    """A few records for each kind of run, answered as text and as JSON."""
    return (bytes([at]) + _SAMPLES[kind] for at, (kind, _) in enumerate(2 * _CASES))


def check(data: bytes) -> None:
    """The first byte picks a learner, whether it simulates, and how it answers."""
    as_json, case = divmod(data[0] if data else 0, len(_CASES))
    kind, simulate = _CASES[case]
    padding, lines = _plain(kind, simulate) * _PADDING, data[1:].replace(b"\r", b"") + b"\n"
    if lines.decode(errors="ignore").encode() == lines:  # the readers are given only UTF-8
        whole, apart = (
            _outcome(pickle.loads(_trained(kind, simulate)), blocks, bool(as_json % 2))
            for blocks in ([padding + lines], [padding, *lines.splitlines(keepends=True)])
        )
        assert whole == apart


def _plain(kind: str, simulate: bool) -> bytes:
    return b"1 |w a\n0 |w b\n" if (kind, simulate) == ("catalog", True) else _PLAIN[kind]


@cache
def _trained(kind: str, simulate: bool) -> bytes:
    session: Session
    if kind == "active":
        session = ActiveSession(AbstainingLearner(seed=0), simulate=simulate)
    else:
        actions = Listed() if kind == "menus" else Catalog([[1, 0], [0, 1], [1, 1]])
        session = BanditSession(default_bandit(actions, seed=0), simulate=simulate)
    _outcome(session, [_plain(kind, simulate) * 150], False)
    return pickle.dumps(session)


def _outcome(session: Session, blocks: list[bytes], as_json: bool) -> tuple[Any, ...]:
    out, errors, encoder = io.StringIO(), io.StringIO(), Encoder()
    batches = (adf if session.multiline else text).read(blocks)
    with suppress(DataError):
        Loop(session, out, errors, as_json=as_json, go_on=True, quiet=True).run(batches)
    state = json.dumps(encoder.encode(session.learner)), b"".join(encoder.buffers)
    return out.getvalue(), errors.getvalue(), summarise(session), state
