"""Azure Personalizer's rank, reward and activate."""

import json
import warnings
from dataclasses import dataclass
from typing import Any

from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from iml_vw.actions.listed import Listed
from iml_vw.actions.menu import Menu, refuse_duplicates
from iml_vw.base.errors import DataError, shown
from iml_vw.base.numbers import checked
from iml_vw.features.context import as_features, escape
from iml_vw.learners.selective import SelectiveBandit
from iml_vw.runtime.exchange import Message, Refusal
from iml_vw.runtime.sessions.base import Session
from iml_vw.runtime.sessions.ranking import Activation, RankRequest
from iml_vw.service import limits
from iml_vw.service.decisions.batching import Batcher
from iml_vw.service.decisions.messages import Tell, fields_in, id_in, ids_in, new_id
from iml_vw.service.decisions.replies import answer_of, status_of
from iml_vw.service.web.bodies import json_in
from iml_vw.service.web.errors import HttpError
from iml_vw.streams.records import Record

PREFIX = "/personalizer"
_OF_A_RANK = ("contextFeatures", "actions", "excludedActions", "eventId", "deferActivation")
_CODES = {401: "Unauthorized", 404: "ResourceNotFound", 500: "InternalServerError"}
_METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"]


@dataclass(slots=True)
class Rank:
    """A rank request."""

    tag: str
    body: dict[str, Any]
    is_feedback = False

    def record(self, session: Session, line: int) -> Record:
        learner, body = session.learner, self.body
        if not (isinstance(learner, SelectiveBandit) and isinstance(learner.actions, Listed)):
            raise DataError("rank needs a server that was started as `serve bandit --adf`")
        actions = body.get("actions")
        if not (isinstance(actions, list) and 0 < len(actions) <= limits.LIST_ITEMS):
            raise DataError(f"actions is a list of 1 to {limits.LIST_ITEMS:,} objects")
        actions = [_fields(action, ("id", "features")) for action in actions]
        refuse_duplicates(ids := [id_in(action.get("id")) for action in actions])
        texts = (_text(action.get("features", []), "features") for action in actions)
        # Two actions with the same features must still be told apart.
        menu = Menu({n: f"|action id={escape(n)} {t}" for n, t in zip(ids, texts, strict=True)})
        excluded = ids_in(body.get("excludedActions", []), "excludedActions")
        options = {"exclude": [action for action in excluded if action in ids]}
        if not isinstance(deferred := body.get("deferActivation", False), bool):
            raise DataError(f"deferActivation is true or false, not {shown(deferred)}")
        context = as_features(_text(body.get("contextFeatures", []), "contextFeatures") or None)
        return RankRequest(line, self.tag, None, 1.0, context, options, menu, deferred=deferred)


@dataclass(slots=True)
class Activate:
    """An activation."""

    tag: str
    is_feedback = True

    def record(self, session: Session, line: int) -> Record:
        return Activation(line, self.tag, {})


class Personalizer:
    """The routes. `unmatched` counts the rewards and activations for which no event waited."""

    def __init__(self, batcher: Batcher) -> None:
        self._batcher = batcher
        self.unmatched = 0

    def routes(self) -> list[Route]:
        """Both spellings of each route, and a refusal for the rest of Personalizer's API."""
        ends = {
            "rank": self.rank,
            "events/{id:path}/reward": self.reward,
            "events/{id:path}/activate": self.activate,
        }
        routes = [
            Route(f"{PREFIX}/{version}{path}", end, methods=["POST"])
            for version in ("", "v1.0/")
            for path, end in ends.items()
        ]
        return [*routes, Route(PREFIX + "/{rest:path}", unsupported, methods=_METHODS)]

    async def rank(self, request: Request) -> Response:
        """Rank a request's actions. The first is the one to show."""
        body = _fields(json_in(request), _OF_A_RANK)
        message = Rank(id_in(body.get("eventId") or new_id()), body)
        answer = json.loads(answer_of(*await self._batcher.take([message])))
        ranking = [{"id": action, "probability": p} for action, _, p in answer["ranking"]]
        ranked = {"ranking": ranking, "eventId": message.tag, "rewardActionId": answer["action"]}
        return JSONResponse(ranked, 201)

    async def reward(self, request: Request) -> Response:
        """Take an event's reward. As by Personalizer's default, the earliest one counts."""
        value = _fields(json_in(request), ("value",)).get("value")
        if not isinstance(value, int | float):
            raise DataError(f"value is a number, not {shown(value)}")
        fields = {"reward": repr(checked(value, "reward"))}
        return await self._notice(Tell(id_in(request.path_params["id"]), fields))

    async def activate(self, request: Request) -> Response:
        """Take the news that a deferred event was shown."""
        return await self._notice(Activate(id_in(request.path_params["id"])))

    async def _notice(self, message: Message) -> Response:
        (reply,) = await self._batcher.take([message])
        # Personalizer accepts these for any id, so its clients are not ready for a refusal.
        if isinstance(reply, Refusal) and status_of(reply) in (404, 409):
            self.unmatched += 1
            if self.unmatched.bit_count() == 1:
                note = f"calls to Personalizer's routes that had no effect: {self.unmatched:,}"
                warnings.warn(f"{note}. The last was {reply.cause}", stacklevel=1)
        else:
            answer_of(reply)
        return Response(status_code=204)


async def unsupported(request: Request) -> Response:
    """Say what there is in place of the rest of Personalizer's API."""
    raise HttpError(
        404,
        f"{request.method} {shown(request.scope['path'])} is not supported: of Personalizer's API,"
        " iml-vw serves POST to rank, reward and activate, for a single slot",
    )


def refusal(error: HttpError) -> Response:
    """An error in the shape that Personalizer's clients read."""
    code = _CODES.get(error.status, "BadRequest" if error.status < 500 else "ServiceUnavailable")
    return JSONResponse(
        {"error": {"code": code, "message": str(error)}}, error.status, error.headers
    )


def _fields(value: object, known: tuple[str, ...]) -> dict[str, Any]:
    """Personalizer reads the names of its fields in any case."""
    if isinstance(value, dict):
        spellings = {name.lower(): name for name in known}
        value = {spellings.get(name.lower(), name): part for name, part in value.items()}
    return fields_in(value, known)


def _text(objects: object, name: str) -> str:
    """A list of objects as VW text. Several may have the same key."""
    if not (isinstance(objects, list) and all(isinstance(part, dict) for part in objects)):
        raise DataError(f"{name} is a list of objects, not {shown(objects)}")
    return " ".join(as_features(_visible(part)).text for part in objects if part)


def _visible(value: Any) -> Any:
    """Personalizer leaves out keys that start with an underscore, but reads `_text` as words."""
    if isinstance(value, list):
        return list(map(_visible, value))
    if not isinstance(value, dict):
        return value
    words = {"text": str(value["_text"]).split()} if "_text" in value else {}
    return words | {key: _visible(part) for key, part in value.items() if not key.startswith("_")}
