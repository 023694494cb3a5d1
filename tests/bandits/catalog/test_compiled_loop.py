"""The compiled loop gives the answers, the errors and the state of one round at a time."""

import io
import json
import math
import pickle
import re

import numpy as np
import pytest

from benchmarks.bandits.catalog.everyday import classes, log
from iml_vw import Catalog, Listed, as_features
from iml_vw.reductions import default_bandit
from iml_vw.reductions.bandits.catalog.loop import driver
from iml_vw.runtime.loop import Loop, summarise
from iml_vw.runtime.sessions.bandit import BanditSession
from iml_vw.storage.codec import Encoder
from iml_vw.streams.vw import adf, text

ROUNDS = 1_500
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
    "5\t'tab\t|u f0=v1\n",
    "5 touches|u f0=v1\n",
    "'open |u f0=v1\n'open |u f0=v2\n",
    "'twice |u f0=v1\nfeedback twice cost=0\nfeedback twice cost=0\n'twice |u f0=v1\n",
    "feedback 'twice reward=0.5\n",
    "'bad |u f0=v1\nfeedback bad reward=x\nfeedback bad label=1\nfeedback bad reward=1 a=b\n",
    "'far |u f0=v1\nfeedback far reward=1e6\n",
    "feedback nobody reward=1\n",
    "|u f0=v1\n'|u f0=v1\n'a\"b |u f0=v1\nfeedback |u f0=v1\n",
    "action add 7 |a 0:1 1:2 2:3 3:4\n",
    "action update 3 |a 0:1 1:0 2:0 3:4\n",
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
    "shared|u f0=v1\n0:-1:0.5 '1 |a item=1\n3 '0 |a item=2\n'2 |a item=3\n \t\n\n",
    "shared |u f0=v1\n0:-1:0.5 '00 |a item=1\n'a:b |a item=2\n\n",
    "shared 'same |u f0=v1\n'1 |a item=1\n|a item=2\n\n",
    "shared 'named |\n'x |a item=1\n'y |a new=2\n\nfeedback named cost=-1\nfeedback named cost=0\n",
    "shared graph|u f0=v1\n0:-1:0.5 |a item=1\n\n",
    "shared 'inner |u f0=v1\n|a item=1\nfeedback inner reward=1\n\n",
    "shared 'alone |u f0=v1\n\naction retire 1\n",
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


def live(parts, most_delay):
    """Requests with ids, and rewards that come up to so many requests late, or never."""
    rng, due = np.random.default_rng(0), {}
    for at, part in enumerate(parts):
        if part.startswith("shared"):
            request = re.sub(r"0:-?\d:0.1 ", "", part).replace("shared", f"shared 'r{at}")
        else:
            request = f"'r{at} {part.split(' ', 1)[1]}"
        if at % 7:
            reward = int(rng.random() < (0.6 if "f0=v1" in part else 0.1))
            when = at + rng.integers(most_delay + 1) * rng.integers(2)
            due[when] = due.get(when, "") + f"feedback r{at} reward={reward}\n"
        yield request + due.pop(at, "")


def as_tables(parts):
    """Each action is four numbers."""
    for part in parts:
        yield re.sub(r"item=(\d+).*", lambda m: "0:{0} 1:{0}.5 2:-{0} 3:1".format(m[1]), part)


def large(size, index=None):
    catalog = Catalog(np.random.default_rng(0).normal(size=(size, 4)))
    catalog.use_index(index)
    return catalog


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
    "live": (with_duplicates, lambda: live(classes(ROUNDS, levels=3), 400), False),
    "live ADF": (Listed, lambda: live(log(ROUNDS, features=2, levels=2), 400), False),
    "ADF tables": (Listed, lambda: as_tables(log(ROUNDS, features=2, levels=2)), False),
    "live, scanned": (lambda: large(600), lambda: live(classes(ROUNDS, levels=2), 0), False),
    "live, sketched": (lambda: large(9_000), lambda: live(classes(ROUNDS, levels=2), 50), False),
    "logged, indexed": (lambda: large(3_000, True), lambda: logged(classes(ROUNDS, 1)), False),
}


def stored(value):
    encoder = Encoder()
    return hash((json.dumps(encoder.encode(value)), b"".join(encoder.buffers)))


def play(actions, parts, size, as_json, **settings):
    session = BanditSession(default_bandit(actions, seed=1), **settings)
    out, errors = io.StringIO(), io.StringIO()
    blocks = ["".join(parts[at : at + size]).encode() for at in range(0, len(parts), size)]
    batches = (adf if session.multiline else text).read(blocks)
    Loop(session, out, errors, as_json=as_json, go_on=True, quiet=True).run(batches)
    waiting = [(tag, stored(made)) for tag, made in session.pending.waiting.items()]
    state = (
        stored(session.learner),
        waiting,
        [*session.pending.closed.items()],
        stored(session.early),
    )
    return out.getvalue().splitlines(), errors.getvalue(), summarise(session), state


@pytest.fixture
def calls(monkeypatch):
    """How many steps each call of the compiled loop took."""
    counts, compiled = [], driver.play

    def counted(held, accounts, first, *rest):
        end = compiled(held, accounts, first, *rest)
        counts.append(end - first)
        return end

    monkeypatch.setattr(driver, "play", counted)
    yield counts
    assert len(compiled.signatures) <= 3, "each takes many seconds to compile"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("case", CASES)
def test_the_loop_changes_nothing(case, calls, monkeypatch):
    actions, stream, simulate = CASES[case]
    parts, odd = list(stream()), ODD_REQUESTS if actions is Listed else ODD_LINES
    for at, part in enumerate(2 * odd):
        parts.insert(600 + 17 * at, part)
    as_json = "ADF" in case or case == "logged"
    settings = {"simulate": simulate, "max_pending": 250, "expired_reward": 0.0}
    in_blocks = play(actions(), parts, 300, as_json, **settings)
    assert sum(count for count in calls if count > 4) > ROUNDS / 2
    calls.clear()
    one_by_one = play(actions(), parts, 1, as_json, **settings)
    assert calls.count(1) > ROUNDS / 2
    monkeypatch.setattr(driver, "FIRST_ROUND", math.inf)
    assert in_blocks == one_by_one == play(actions(), parts, 300, as_json, **settings)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("simulate", [False, True])
@pytest.mark.parametrize("is_listed", [False, True])
def test_any_head_means_the_same_in_a_block(is_listed, simulate, calls):
    rng, words = (
        np.random.default_rng(0),
        ["1", "1:0:0.5", "2:-1:1", "shared", "feedback ", "graph"],
    )
    words += [*"       '''=:,\t\\\"%é\0\xa0", "action ", "allow=", " reward=1", "0", "1"]
    heads = ["".join(rng.choice(words, size)) for size in rng.integers(5, size=1_500)]
    if is_listed:
        parts = list(log(100, features=1, levels=2))
        forms = ["{}|u f0=v1\n0:-1:0.5 |a x\n\n", "shared 'a|u f0=v1\n|a x\n{}|a y\n\n", "{}\n\n"]
        parts += [rng.choice(forms).format(head) + "feedback a cost=0\n" for head in heads]
    else:
        parts = list(classes(100, 1, 2) if simulate else logged(classes(100, 1, 2)))
        parts += [head + rng.choice(["|u f0=v1\n", "\n"]) for head in heads]
    actions = Listed if is_listed else one_hot
    in_blocks = play(actions(), parts, 100, simulate, simulate=simulate)
    assert 2 in calls and in_blocks[1].count("Error") > 200
    assert in_blocks == play(actions(), parts, 1, simulate, simulate=simulate)


CHANGES = {
    "its oracle": lambda b: b.oracle.learn(as_features("many new words"), np.ones(4), 1.0),
    "its catalog": lambda b: b.actions.add("new", [9, 9, 9, 9]),
    "its index": lambda b: b.actions.use_index(True),
    "its generator": lambda b: setattr(b, "rng", np.random.default_rng(5)),
    "its exploration": lambda b: b.set_exploration(min_explore=0.5),
    "its choice": lambda b: b.learn(b.choose([0, 0], exclude=["1"]), 1.0, weight=2.0),
    "itself": lambda b: pickle.loads(pickle.dumps(b)),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_loop_follows_what_python_does_to_a_bandit(change, calls, monkeypatch):
    def run():
        bandit, decisions = default_bandit(large(700), seed=0), []
        for at, x in enumerate(np.random.default_rng(0).normal(size=(300, 2))):
            decisions.append(bandit.choose(x))
            if at == 200:
                bandit = CHANGES[change](bandit) or bandit
            bandit.learn(decisions[-1], float(x[0] > int(decisions[-1].action == "new")))
        return [(made.action, made.probability) for made in decisions], stored(bandit)

    fast = run()
    assert sum(calls) > 200
    monkeypatch.setattr(driver, "FIRST_ROUND", math.inf)
    assert fast == run()


def test_a_catalog_with_a_search_of_its_own_is_asked_in_every_round():
    class Own(Catalog):
        searches = 0

        def best(self, preference, **options):
            self.searches += 1
            return super().best(preference, **options)

    catalog = Own(large(700).embeddings)
    bandit = default_bandit(catalog, seed=0)
    for x in np.random.default_rng(0).normal(size=(2 * driver.FIRST_ROUND, 2)):
        before, decision = catalog.searches, bandit.choose(x)
        assert catalog.searches == before + 1
        bandit.learn(decision, float(x[0] > 0))
