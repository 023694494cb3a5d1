"""Every key and token that VW gives a meaning gets that meaning, or is refused by name."""

import json
from itertools import chain

import pytest

from iml_vw.features import vw_json
from iml_vw.streams import formats
from iml_vw.streams.layout import Layout
from iml_vw.streams.records import Feedback, Malformed

MULTI = {"_multi": [{"d": "tea"}, {"d": "cola"}]}
LOGGED = {"_label_cost": -1, "_label_probability": 0.5, "_labelIndex": 1}
OUTCOME = {"Action": 2, "Cost": -1, "Probability": 0.5}


def read(*lines, **layout):
    text = "".join((line if isinstance(line, str) else json.dumps(line)) + "\n" for line in lines)
    name, blocks = formats.recognise([text.encode()], Layout(**layout), "")
    return list(chain.from_iterable(formats.records(blocks, name, Layout(**layout))))


@pytest.mark.parametrize(
    ("line", "label", "weight"),
    [
        ({"_label": -1, "w": {"a": 1}}, "-1", 1),
        ({"_label": "1 2.5", "a": 1}, "1", 2.5),
        ({"_label": {"LABEL": 0.5, "Weight": 3}, "a": 1}, "0.5", 3),
        ({"_label_Label": 1, "w": {"_label_weight": 2, "a": 1}}, "1", 2),
        ({"_label": OUTCOME, "a": 1}, "2:-1:0.5", 1),
        ({f"_label_{name}": value for name, value in OUTCOME.items()}, "2:-1:0.5", 1),
        ({"_label_ca": {"action": 1.5, "cost": 2, "pdf_value": 0.1}, "c": {}}, "1.5:2:0.1", 1),
        ({"_label": "ca 1.5:2:0.1", "a": 1}, "1.5:2:0.1", 1),
        ({"_labelindex": 1, "_label_Cost": -1, "_label_PROBABILITY": 1} | MULTI, "1:-1.0:1.0", 1),
        ({"_multi": [{"d": 1}, {"_label": OUTCOME, "e": 1}]}, "1:-1.0:0.5", 1),
        ({"_multi": [{"d": 1}, {"_label": "0:-1:0.5", "_TAG": "e"}]}, "e:-1.0:0.5", 1),
        ({"c": LOGGED | MULTI}, "1:-1.0:0.5", 1),
        (LOGGED | {"pdrop": 0.75, "c": MULTI}, "1:-1.0:0.5", 4),
        (LOGGED | {"pdrop": None, "o": [{"v": 1}], "_ba": [1], "c": MULTI}, "1:-1.0:0.5", 1),
        (LOGGED | {"_skipLearn": True, "c": MULTI}, None, 1),
        (LOGGED | {"a": [], "c": MULTI}, None, 1),
        ("shared |u\n1 |a x\n2:-1:0.5 |a y", "1:-1.0:0.5", 1),
    ],
)
def test_a_label_is_read_in_each_of_its_spellings(line, label, weight):
    (example,) = read(line)
    assert (example.label, example.weight) == (label, weight)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("ccb shared |u wet\nccb action |a tea\nccb slot 0:-1:0.5 |s top", "CCB"),
        ("ccb action |a tea", "CCB"),
        ("slates shared 0.5 |u wet\nslates action 0 |a tea", "slates"),
        ("shared graph 0,0,1 |u\n|a x", "graph"),
        ("shared |u\n1:0.5 |a x", "csoaa_ldf"),
        ("1:0 2:1 | x", "csoaa"),
        ("1:0:0.5 2:1:0.5 | x", "more than one"),
        ("1 2 3 4 | x", "allow="),
        ("ca 1:0:0.5 pdf 0:2:0.5 | x", "pdf"),
        ({"c": MULTI | {"_slots": []}}, "CCB"),
        ({"c": MULTI, "_outcomes": []}, "CCB"),
        ({"_multi": [{"_slot_id": 0}]}, "slates"),
        (MULTI | {"_graph": []}, "graph"),
        ({"_multi": [{"__aid": 7}]}, "__aid"),
        ({"_multi": [MULTI]}, "one _multi"),
        ({"_label": 1, "a": "\ud800"}, "surrogate"),
        ({"_labels": 1}, "_labels"),
        ({"_label_reward": 1}, "_label_reward"),
        ({"_label": {"Label": "NaN"}}, "must be a number"),
        ({"_label_cost": 1, "_labelIndex": 0} | MULTI, "no probability"),
        (LOGGED | {"_labelIndex": 2} | MULTI, "2 actions"),
        ({"_label": 1} | MULTI, "no meaning"),
        ({"_label": 1, "_text": 3}, "_text"),
    ],
)
def test_what_has_no_meaning_here_is_named(line, cause):
    (bad,) = read(line)
    assert isinstance(bad, Malformed) and cause in bad.cause


def test_a_logged_round_may_list_its_candidates():
    (example,) = read("1:2:0.4 3 4 | x")
    assert (example.label, example.weight) == ("1:2:0.4", 1)
    assert example.options == {"allow": ["1", "3", "4"]}


@pytest.mark.parametrize(
    "line",
    [
        LOGGED | {"c": {"_multi": [{"_tag": "tea", "a": 1}, {"_tag": "tea", "a": 2}]}},
        "shared |u\n'tea |a x\n0:-1:0.5 'tea |a y",
    ],
)
def test_actions_that_share_a_tag_go_by_place(line):
    with pytest.warns(UserWarning, match="same tag"):
        (example,) = read(line)
    assert (example.menu.ids, example.label) == (["0", "1"], "1:-1.0:0.5")


def test_a_late_reward_is_skipped_aloud_and_our_feedback_is_not():
    late, ours = {"RewardValue": 1.0, "EventId": "gone"}, {"feedback": "e", "reward": 1}
    with pytest.warns(UserWarning, match="late rewards"):
        request, feedback = read(late, {"EventId": "e", "c": MULTI}, ours)
    assert (request.tag, feedback) == ("e", Feedback(3, "e", {"reward": "1"}))


def test_json_lines_stay_ours_and_never_swallow_a_label_of_vws():
    first, second = read({"label": 1, "_tag": "x"}, {"_label": 1, "a": 1})
    assert first.label == "1" and "--format json" in second.cause
    assert read({"_label": "spam", "a": 1}, label_column="_label")[0].label == "spam"


def test_a_repeated_key_counts_each_time():
    (example,) = read('{"_label": 1, "s": "1", "s": "2"}')
    assert example.features.as_dict() == {"s1": 1, "s2": 1}


def test_only_features_reach_vws_json_parser():
    text = vw_json.as_text(vw_json.decode('{"u": {"a b": "c|d"}}'), print)
    assert vw_json.split_original(f"{text} |a x") == ('{"u":{"a b":"c|d"}}', "|a x")
    forged = text.replace('{"u"', '{"__aid"%3A1,"u"')
    assert vw_json.split_original(forged) == (None, forged)
