"""The routes under /v1, and what the service shows of itself."""

import errno
import re
import shutil
import time

import jsonschema
import numpy as np
import openapi_spec_validator
import pytest
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.runtime.clients import crowd
from iml_vw import Arms, Catalog, Durable, Interval, Listed
from iml_vw import reductions as r
from iml_vw.service.decisions import status_page
from iml_vw.storage.journal import Journal


def drinks():
    return r.SpannerIGW(Catalog(np.eye(3), ["tea", "cola", "milk"]), seed=0)


LEARNERS = {
    "catalog": (drinks, {"reward": 1}),
    "range": (lambda: r.SmoothIGW(Interval(0, 1), seed=0), {"cost": 0.5}),
    "slate": (lambda: r.Slates(drinks(), size=2), {"reward": [1, 0]}),
    "master": (lambda: r.Corral([drinks(), drinks()], seed=0), {"reward": True}),
    "active": (lambda: r.AbstainingLearner(seed=0), {"label": 1}),
}


@pytest.mark.parametrize("name", LEARNERS)
def test_answers_are_those_of_python_and_fit_the_description(name, serving, tmp_path):
    make, outcome = LEARNERS[name]
    site = serving(make())
    schema = site.ok("GET", "/openapi.json") | {"$ref": "#/components/schemas/Answer"}
    with Durable(tmp_path / "twin", make) as twin:
        for at in range(12):
            context = {"country": f"c{at % 2}", "hour": at}
            answer = site.decide({"id": at, "context": context})
            assert answer == twin.ask(at, context)
            jsonschema.validate(answer, schema)
            assert answer.keys() <= schema["components"]["schemas"]["Answer"]["properties"].keys()
            site.tell({"id": at, **outcome}), twin.tell(at, **outcome)
        assert site.summary() == twin.summary()


def test_a_retry_is_answered_as_before_and_learned_once_also_after_a_kill(serving, tmp_path):
    site, request = serving(drinks()), {"id": "u7", "context": {"a": 1, "b": "x"}}
    answers = site.decide([request, request, {"id": "u8"}])
    site.tell([{"id": "u7", "reward": 1}, {"id": "u7", "reward": 1.0}])
    shutil.copytree(tmp_path / "state", tmp_path / "killed")
    Durable(shutil.copytree(tmp_path / "state", tmp_path / "closed")).close()
    for live in (site, serving(None, folder="killed"), serving(None, folder="closed")):
        assert live.decide({"id": "u7", "context": {"b": "x", "a": 1}}) == answers[0] == answers[1]
        assert live.decide({"id": "u8"}) == answers[2]
        live.tell({"id": "u7", "reward": 1})
        assert live("POST", "/v1/feedback", {"id": "u7", "reward": 0})[0] == 409
        assert live("POST", "/v1/decide", {"id": "u8", "context": {"a": 2}})[0] == 409
        assert (live.summary()["examples"], live.summary()["rewarded"]) == (2, 1)


def test_bad_requests_are_refused_and_change_nothing(serving):
    site = serving(drinks())
    made = site.decide({})["id"]
    assert made != site.decide({})["id"]
    for path, body, status, cause in [
        ("decide", b"{", 400, "not JSON"),
        ("decide", b"\xff", 400, "UTF-8"),
        ("decide", b'{"id": "\\ud800"}', 400, "UTF-8"),
        ("decide", b'{"context": {"x": NaN}}', 400, "NaN"),
        ("decide", b'{"context": {"x": 1e999}}', 400, "finite"),
        ("decide", b"[" * 40 + b"]" * 40, 400, "nested"),
        ("decide", b"[" * 100_000, 400, "nested"),
        ("decide", 7, 400, "object"),
        ("decide", {"contxt": {}}, 400, "contxt"),
        ("decide", {"id": "x" * 257}, 400, "256"),
        ("decide", {"id": ["a"]}, 400, "an id"),
        ("decide", {"context": 7}, 400, "context"),
        ("decide", {"allow": "tea"}, 400, "a list"),
        ("decide", {"allow": ["gin"]}, 400, "gin"),
        ("decide", {"actions": ["gin"]}, 400, "of their own"),
        ("decide", {"weight": {}}, 400, "weight"),
        ("decide", [{}] * 1_001, 413, "1,000"),
        ("feedback", {"id": "nobody", "reward": 1}, 404, "unknown"),
        ("feedback", {"id": made, "reward": "much"}, 400, "not a number"),
        ("feedback", {"id": made}, 400, "reward"),
        ("feedback", {"reward": 1}, 400, "an id"),
        ("nothing", {}, 404, "Not Found"),
        ("summary", {}, 405, "Not Allowed"),
    ]:
        found, answer = site("POST", f"/v1/{path}", body)
        assert found == status and cause in answer["error"], (body, answer)
    assert (site.summary()["examples"], site.summary()["rewarded"]) == (2, 0)


def test_a_bad_item_of_a_list_does_not_stop_the_others(serving):
    site = serving(drinks())
    first, bad, last = site.decide([{"id": "a", "allow": ["tea"]}, 7, {"exclude": ["tea", "cola"]}])
    assert (first["action"], bad["status"], last["action"]) == ("tea", 400, "milk")
    status, items = site("POST", "/v1/feedback", [{"id": t, "reward": 1} for t in ("b", "a")])
    assert (status, items[0]["id"], items[1]) == (404, "b", {"id": "a", "ok": True})
    assert site.decide([]) == [] and site.summary()["rewarded"] == 1


@pytest.mark.parametrize(
    "actions",
    [
        {"tea": {"hot": 1}, "cola": None},
        ["tea", "cola"],
        [{"id": "tea", "hot": 1}, {"id": "cola", "features": {"cold": 1}}],
    ],
    ids=["object", "ids", "objects"],
)
def test_a_request_may_bring_its_actions(actions, serving):
    answer = serving(r.SquareCB(Listed(), seed=0)).decide({"actions": actions, "exclude": ["tea"]})
    assert (answer["action"], answer["index"], answer["probability"]) == ("cola", 1, 1)


def test_actions_are_put_and_deleted_as_often_as_one_likes(serving):
    site = serving(drinks())
    for _ in range(2):
        site.ok("PUT", "/v1/actions/iced%20tea", [1, 1, 0])
        site.ok("DELETE", "/v1/actions/cola")
    assert site.decide({"allow": ["iced tea"]})["action"] == "iced tea"
    assert "cola" not in {answer["action"] for answer in site.decide([{}] * 50)}
    assert site("DELETE", "/v1/actions/gin")[0] == 404
    assert site("PUT", "/v1/actions/gin", [1, 1])[0] == 400


def test_requests_that_come_together_share_a_write_and_a_full_queue_refuses(serving, monkeypatch):
    site, statuses, append = serving(r.MOSS(Arms(2))), [], Journal.append
    writes = []
    monkeypatch.setattr(Journal, "append", lambda *a: writes.append((append(*a), time.sleep(0.1))))
    monkeypatch.setattr("iml_vw.service.limits.QUEUED_REQUESTS", 10)

    async def ask(number, client):
        for _ in range(2):
            statuses.append((await client.post("/v1/decide", {}))[0])

    crowd(site.port, 60, ask)
    assert set(statuses) == {200, 503} and len(statuses) == 120
    assert site.summary()["examples"] == statuses.count(200) > 2 * len(writes)


def test_nothing_is_answered_that_the_journal_lacks(serving, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    site = serving(drinks())
    monkeypatch.setattr(Journal, "append", full)
    assert site("POST", "/v1/decide", {})[0] == 503
    site.thread.join(30)
    assert [error.errno for error in site.failures] == [errno.ENOSPC]


def test_a_learner_that_fails_on_one_request_serves_the_next(serving, monkeypatch):
    site = serving(drinks())
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="ZeroDivisionError"):
        patch.setattr(r.SpannerIGW, "choose", lambda *_: 1 / 0)
        assert site("POST", "/v1/decide", {"id": "a"})[0] == 500
    assert site.decide({"id": "a"})["action"]


@pytest.mark.filterwarnings("ignore:.*had no effect")
def test_the_description_is_valid_and_its_routes_exist(serving):
    site = serving(r.SquareCB(Listed(), seed=0))
    openapi_spec_validator.validate(description := site.ok("GET", "/openapi.json"))
    for path, methods in description["paths"].items():
        for method in methods.keys() - {"parameters"}:
            status, _ = site(
                method.upper(), path.replace("{id}", "x"), None if method == "get" else 7
            )
            assert status in (200, 204, 400), (method, path)


def test_metrics_count_what_happened(serving):
    site = serving(drinks(), reward_wait=600)
    site.decide([{"id": at} for at in range(5)])
    site.tell([{"id": 0, "reward": 1}, {"id": 1, "reward": 0.5}])
    site("GET", "/made/up")
    families = text_string_to_metric_families(site.ok("GET", "/metrics"))
    found = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    expected = {"decisions_total": 5, "waiting_decisions": 3, "reward_sum": 1.5, "reward_count": 2}
    assert {name: found[f"iml_vw_{name}",] for name in expected} == expected
    assert found["iml_vw_http_responses_total", "none", "404"] == 1
    assert found["iml_vw_http_seconds_count",] == 3


def test_the_status_page_in_a_browser(serving, browser, monkeypatch):
    monkeypatch.setattr(status_page, "_SAMPLE_SECONDS", 0.1)
    monkeypatch.setattr(status_page, "_RECENT_SAMPLES", 10_000)
    monkeypatch.setattr(status_page, "_SAMPLES", 10_000)
    site = serving(drinks())
    answers = site.decide([{"id": at} for at in range(8)])
    for at in range(4):
        site.tell({"id": at, "reward": at == 0})
        time.sleep(0.25)
    page = browser(site.url)
    shown = dict(re.findall(r"<h2>(.*?)</h2><b>(.*?)</b>", page))
    exploration = 1 - np.mean([answer["probability"] for answer in answers])
    assert (shown["Recent reward"], shown["Waiting decisions"]) == ("0.25", "4")
    assert shown["Exploration"] == f"{exploration:.1%}"
    assert "<polyline" in page and "a &lt;test&gt;" in page
