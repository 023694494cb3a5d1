"""Every public name, argument and flag of each release still works."""

import json
from pathlib import Path

import pytest

from tests.release.surface import surface

RELEASES = sorted(Path(__file__).parent.glob("surface-*.json"))


def takes_the_same_calls(old, new):
    """Whether each call that fits the parameters `old` also fits `new`."""
    old, new = old.split(), new.split()
    was, now = ([word.rstrip("=") for word in words] for words in (old, new))
    by_place = next((at for at, word in enumerate(was) if word.startswith("*")), len(was))
    return (
        was[:by_place] == now[:by_place]
        and set(was) - {"*"} <= set(now)
        and all(word in old or word.endswith("=") or word.startswith("*") for word in new)
    )


def is_kept(name, old, today):
    if name not in today or (old is None) != (today[name] is None):
        return False
    if name.startswith("iml-vw "):
        return set(old.split()) <= set(today[name].split())
    return old is None or takes_the_same_calls(old, today[name])


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_a_program_written_against_a_release_still_runs(release):
    today, promised = surface(), json.loads(release.read_text())
    assert [name for name, old in promised.items() if not is_kept(name, old, today)] == []


@pytest.mark.parametrize(
    "new", ["a * c=", "b a * c=", "a b * c=", "a b= * c", "a b= *", "a * b= c=", "a b= * c= d"]
)
def test_a_broken_signature_is_noticed(new):
    assert takes_the_same_calls("a b= * c=", "a= b= e= * d= c=")
    assert not takes_the_same_calls("a b= * c=", new)
