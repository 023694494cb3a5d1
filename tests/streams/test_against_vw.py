"""Our reader of VW text against the real VW, and the guard around it."""

from collections import defaultdict
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from vowpalwabbit import Workspace

from iml_vw import SettingError
from iml_vw.oracles.vw.workspace import open_workspace
from iml_vw.streams.records import Example, Malformed
from iml_vw.streams.vw.text import Lines

BITS = 30

names = st.text("abXZ019_=.-+'#é今%,", min_size=1, max_size=9) | st.integers(0, 2**34).map(str)
numbers = st.builds(
    lambda form, whole, part, power: form.format(whole, part) + power,
    st.sampled_from(["{}", "-{}", "+{}", "{}.", "{}.{}", "-{}.0{}", ".{}", "00{}"]),
    st.integers(0, 10**9),
    st.integers(0, 10**9),
    st.sampled_from(["", "", "e3", "E-7", "e+2"]),
)
gaps = st.sampled_from([" ", "  ", "\t"])
features = st.one_of(
    names,
    st.builds("{}:{}".format, names | st.just(""), numbers),
    st.builds("{}:{} ".format, names, st.text("abcxyz", min_size=1, max_size=5)),
)
spaces = st.builds(
    lambda name, gap, words, end: f"|{name}{gap}{gap.join(words)}{end}",
    st.just("") | names | st.builds("{}:{}".format, names, st.sampled_from(["2", "-.5", "1e2"])),
    gaps,
    st.lists(features, max_size=5),
    st.sampled_from(["", " "]),
)
heads = st.builds(
    "{}{}".format,
    st.just("")
    | numbers.map("{} ".format)
    | st.builds("{} {} ".format, numbers, st.integers(1, 99)),
    st.sampled_from(["", "'t1 ", "'é", "tag", "7"]),
)


@pytest.fixture(scope="module")
def vw():
    with Workspace(f"--quiet --noconstant --sparse_weights --sgd -b {BITS}") as workspace:
        # Hypothesis would take the workspace's `setup_example` for a hook of its own.
        yield SimpleNamespace(parse=workspace.parse, finish_example=workspace.finish_example)


def ours(line):
    return Lines(line.encode() + b"\n", 0).record(0)


def summed(pairs):
    """Each weight's values. VW leaves out those that are 0."""
    values = defaultdict(list)
    for key, value in pairs:
        if value:
            values[key % 2**BITS].append(value)
    return {key: sorted(found) for key, found in values.items()}


def assert_agree(vw, record, line):
    example = vw.parse(line)
    try:
        theirs = summed(example.iter_features())
        mine = summed(zip(record.features.keys.tolist(), record.features.values, strict=True))
        assert mine.keys() == theirs.keys()
        named = [value for _, _, value in record.features.entries()]
        assert named == pytest.approx(record.features.values.tolist())
        for key, values in mine.items():
            assert values == pytest.approx(theirs[key], rel=1e-5, abs=1e-30)
        assert (record.tag or "") == example.get_tag()
        if record.label is not None:
            assert float(record.label) == pytest.approx(example.get_simplelabel_label(), rel=1e-5)
            assert record.weight == example.get_simplelabel_weight()
        else:
            assert example.get_simplelabel_label() > 1e38
    finally:
        vw.finish_example(example)


@settings(max_examples=150)
@given(head=heads, parts=st.lists(spaces, min_size=1, max_size=3))
def test_every_valid_line_is_read_as_vw_reads_it(vw, head, parts):
    line = head + "".join(parts)
    record = ours(line)
    assert isinstance(record, Example), record
    assert_agree(vw, record, line)


@settings(max_examples=400)
@given(text=st.text("||  ::..-+eE019,anfi", max_size=12))
def test_whatever_we_accept_vw_reads_the_same_way(vw, text):
    if isinstance(record := ours(line := f"1 |a x{text}"), Example):
        assert_agree(vw, record, line)
    else:
        assert record.cause


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 |a x:1,5", "not a number"),
        ("1 |a x:1e999", "finite"),
        ("1 |a x:nan", "finite"),
        ("1 |a x:", "no value"),
        ("1 |a colour:E", "a category an '='"),
        ("1 |a colour:red|b y", "put a space"),
        ("1 |a \f", "control character"),
        ("1 x y", "no '|'"),
        ("1 -2 |a x", "weight"),
        ("1 |a x\0y", "control character"),
    ],
)
def test_what_vw_would_misread_is_refused(line, cause):
    record = ours(line)
    assert isinstance(record, Malformed) and cause in record.cause


@pytest.mark.parametrize(
    "option",
    [
        *("--active", "--daemon", "--port=1", "--span_server x", "--sendto x", "--pid_file x"),
        *("-f x", "-px", "-c", "--readable_model x", "--invert_hash=x", "--extra_metrics x"),
        *("-d x", "x", "-b 8 x", "--dictionary x", "--passes 2", "--help", "--version", "--dae"),
        *("--cbify_reg", "--cbify 2", "-b 60", "-l nan"),
    ],
)
def test_options_that_do_io_or_crash_never_reach_vw(option, monkeypatch):
    def reached(*_, **__):
        raise AssertionError("it reached VW")

    monkeypatch.setattr("iml_vw.oracles.vw.workspace._try", reached)
    monkeypatch.setattr("iml_vw.oracles.vw.workspace.Workspace", reached)
    with pytest.raises(SettingError, match="VW refused"):
        open_workspace(option.split())


def test_a_vw_model_is_checked_like_typed_options(tmp_path):
    workspace = open_workspace(["-b", "8", "--loss_function", "quantile", "-q", "ab"])
    workspace.learn("1 |a x |b y")
    workspace.save(path := tmp_path / "model")
    whole = path.read_bytes()
    assert open_workspace(["-i", str(path)]).predict("|a x |b y") > 0
    path.write_bytes(whole.replace(b"--quadratic ab", b"--pid_file abc"))
    with pytest.raises(SettingError, match="--pid_file cannot be used"):
        open_workspace(["-i", str(path)])
    for size in (0, 30, 60):
        path.write_bytes(whole[:size])
        with pytest.raises(SettingError, match="VW refused"):
            open_workspace(["-i", str(path)])
