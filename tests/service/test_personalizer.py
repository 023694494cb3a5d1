"""Azure's own clients, with only the endpoint and the key changed."""

import random
import time

import pytest
from azure.ai.personalizer import PersonalizerClient
from azure.cognitiveservices import personalizer as older
from azure.core.credentials import AzureKeyCredential
from azure.core.exceptions import HttpResponseError
from msrest.authentication import CognitiveServicesCredentials

from iml_vw import Arms, Listed
from iml_vw.reductions import MOSS, SquareCB

KEY = "open-sesame"
ACTIONS = [
    {"id": "soup", "features": [{"served": "hot"}, {"diet": {"calories": 200, "vegan": True}}]},
    {"id": "ice cream", "features": [{"served": "cold"}, {"tags": ["sweet"], "_note": "unread"}]},
    {"id": "salad", "features": []},
]


class Newer:
    error = HttpResponseError

    def __init__(self, url, key):
        self.client = PersonalizerClient(url, AzureKeyCredential(key), use_env_settings=False)
        self.activate = self.client.activate

    def rank(self, context, tag=None, excluded=(), deferred=False):
        request = {"actions": ACTIONS, "contextFeatures": context, "eventId": tag}
        ranked = self.client.rank(
            request | {"excludedActions": excluded, "deferActivation": deferred}
        )
        ranking = [(row["id"], row["probability"]) for row in ranked["ranking"]]
        return ranked["eventId"], ranked["rewardActionId"], ranking

    def reward(self, tag, value):
        self.client.reward(tag, {"value": value})


class Older:
    error = older.models.ErrorResponseException

    def __init__(self, url, key):
        self.client = older.PersonalizerClient(url, CognitiveServicesCredentials(key))
        self.client.config.proxies.use_env_settings = False
        self.activate, self.reward = self.client.events.activate, self.client.events.reward

    def rank(self, context, tag=None, excluded=(), deferred=False):
        request = older.models.RankRequest(
            actions=[older.models.RankableAction(**action) for action in ACTIONS],
            context_features=context,
            event_id=tag,
            excluded_actions=list(excluded),
            defer_activation=deferred,
        )
        ranked = self.client.rank(request)
        return (
            ranked.event_id,
            ranked.reward_action_id,
            [(r.id, r.probability) for r in ranked.ranking],
        )


both = pytest.mark.parametrize("kind", [Newer, Older])


@both
def test_the_learner_learns(kind, serving):
    client, rng, right = (
        kind(serving(SquareCB(Listed(), seed=0), KEY.encode()).url, KEY),
        random.Random(0),
        [],
    )
    for _ in range(200):
        weather, best = rng.choice([("snow", "soup"), ("sun", "ice cream")])
        tag, action, ranking = client.rank([{"weather": weather}, {"user": {"age": 30}}])
        assert ranking[0][0] == action and len(ranking) == 3
        assert sum(chance for _, chance in ranking) == pytest.approx(1)
        right.append(action == best)
        client.reward(tag, float(right[-1]))
    assert sum(right[-100:]) > 85


@both
def test_a_deferred_event_counts_once_it_is_activated_or_rewarded(kind, serving, monkeypatch):
    site, now = serving(SquareCB(Listed(), seed=0), reward_wait=600), time.time()
    client = kind(site.url, KEY)

    def rewarded_after(seconds):
        monkeypatch.setattr("iml_vw.runtime.responder.time", lambda: now + seconds)
        return site.summary()["rewarded"]

    first = client.rank([], "shown/1", ["salad", "gone"], deferred=True)
    assert first[2][2] == ("salad", 0) and first == client.rank(
        [], "shown/1", ["salad", "gone"], True
    )
    client.rank([], "unseen", deferred=True), client.rank([], "clicked", deferred=True)
    assert rewarded_after(1_000) == 0
    client.activate("shown/1"), client.activate("shown/1"), client.reward("clicked", 1.0)
    with pytest.warns(UserWarning, match="had no effect"):
        client.reward("clicked", 0.5), client.reward("unknown", 1.0)
    assert (rewarded_after(1_500), rewarded_after(1_700), rewarded_after(9_000)) == (1, 2, 2)
    assert site.summary()["average_reward"] == 0.5
    assert "iml_vw_personalizer_unmatched_total 2" in site.ok("GET", "/metrics")


@both
def test_refusals_reach_the_client_as_its_own_errors(kind, serving):
    site = serving(MOSS(Arms(2)), KEY.encode())
    with pytest.raises(kind.error) as wrong_key:
        kind(site.url, "other").rank([])
    with pytest.raises(kind.error) as wrong_learner:
        kind(site.url, KEY).rank([])
    for caught, cause in ((wrong_key, "give the key"), (wrong_learner, "--adf")):
        error = caught.value.error
        assert cause in (error if kind is Newer else error.error).message


def test_the_rest_of_the_api_is_said_to_be_unsupported(serving):
    client = Newer(serving(SquareCB(Listed())).url, KEY).client
    with pytest.raises(HttpResponseError, match="multislot/rank' is not supported"):
        client.rank_multi_slot({"actions": ACTIONS, "slots": []})
