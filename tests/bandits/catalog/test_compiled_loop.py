"""The compiled loop gives the answers, the errors and the state of one round at a time."""

import io
import json

import numpy as np
import pytest

from benchmarks.bandits.catalog.everyday import classes, log
from iml_vw import Catalog, Listed
from iml_vw.reductions import default_bandit
from iml_vw.reductions.bandits.catalog import loop
from iml_vw.runtime.loop import Loop, summarise
from iml_vw.runtime.sessions.bandit import BanditSession
from iml_vw.storage.codec import Encoder
from iml_vw.streams.vw import adf, text

ROUNDS = 5_000
IDS = [str(number) for number in range(1, 11)]
ODD_LINES = [
    "3 |u never_seen\n",
    "2 0.5 |u f0=v1\n",
    "11 |u f0=v1\n",
    "4 |u f0:x\n",
    "1,2 'é |u café\n",
    "allow=1,2 1 |u f0=v0\n",
    "action retire 7\n",
    "\n",
    "5 |\n",
]
ODD_REQUESTS = [
    "shared |u never_seen\n0:-1:0.5 |a item=1\n|a item=2\n\n",
    "shared 'live |u f0=v1\n|a item=1\n|a item=2\n\nfeedback live reward=1\n",
    "shared |u f0=v1\n0:-1:0.5 'x |a item=1\n'y |a item=2\n\n",
    "shared 'a|u f0=v1\n'y |a item=2\n0:0:0.5 'x |a item=1\n\n",
    "shared |u f0=v1\n0:-1:2 |a item=1\n|a item=2\n\n",
    "shared |u f0=v1\n0:-1:0.5 |a item=1\n0:0:0.5 |a item=2\n\n",
    "0:-1:0.5 |a item=1\n|a item=2\n\n",
    "shared |u f0=v1\n0:-1:0.5 |\n|a item=2\n\n",
    "shared |u f0=v1\n0:-2:0.5 |a item=1\nshared |u f0=v1\n\n",
    "shared |u f0=v1\n0:-2:0.5 |a item=1\n|a item=2\n\n",
]


def shuffled_late(lines):
    """Tagged, and with other actions right in the last fifth."""
    for at, line in enumerate(lines):
        label, rest = line.split(" ", 1)
        yield f"{int(label) % 10 + 1 if at > 0.8 * ROUNDS else label} 'r{at} {rest}"


def logged(lines):
    for at, line in enumerate(lines):
        label, rest = line.split(" ", 1)
        yield f"{at % 10 + 1}:{-(int(label) == at % 10 + 1)}:0.1 {rest}"


def one_hot():
    return Catalog(np.eye(10), IDS)


def with_duplicates():
    return Catalog(np.random.default_rng(0).normal(size=(7, 4))[np.arange(10) % 7], IDS)


CASES = {
    "simulated": (one_hot, lambda: shuffled_late(classes(ROUNDS, levels=3)), True),
    "duplicates": (with_duplicates, lambda: classes(ROUNDS, features=1), True),
    "logged": (one_hot, lambda: logged(classes(ROUNDS, features=2, levels=3)), False),
    "logged ADF": (Listed, lambda: log(ROUNDS, features=2, levels=2), False),
    "simulated ADF": (Listed, lambda: log(ROUNDS, features=2, levels=2), True),
}


def play(actions, parts, simulate, as_json):
    session = BanditSession(default_bandit(actions, seed=1), simulate=simulate)
    out, errors = io.StringIO(), io.StringIO()
    blocks = ["".join(parts[at : at + 300]).encode() for at in range(0, len(parts), 300)]
    batches = (adf if session.multiline else text).read(blocks)
    Loop(session, out, errors, as_json=as_json, go_on=True, quiet=True).run(batches)
    encoder = Encoder()
    state = json.dumps(encoder.encode(session)), b"".join(encoder.buffers)
    return out.getvalue().splitlines(), errors.getvalue(), summarise(session), state


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("case", CASES)
def test_the_loop_changes_nothing(case, monkeypatch):
    actions, stream, simulate = CASES[case]
    parts, odd = list(stream()), ODD_REQUESTS if actions is Listed else ODD_LINES
    for at, part in enumerate(3 * odd):
        parts.insert(3_000 + 37 * at, part)
    as_json, counts, compiled = "ADF" in case or case == "logged", [], loop.play

    def counted(*arguments):
        counts.append(compiled(*arguments))
        return counts[-1]

    monkeypatch.setattr(loop, "play", counted)
    fast = play(actions(), parts, simulate, as_json)
    assert sum(count for count, _ in counts) > 700
    monkeypatch.setattr(loop, "is_steady", lambda _: False)
    slow = play(actions(), parts, simulate, as_json)
    assert fast[:3] == slow[:3]
    assert hash(fast[3]) == hash(slow[3])
