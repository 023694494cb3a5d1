"""A session's replies, in HTTP's terms."""

from iml_vw.base.errors import DataError
from iml_vw.runtime.exchange import Refusal, Reply
from iml_vw.runtime.sessions.pending import UnknownIdError, UsedIdError
from iml_vw.service.web.errors import HttpError

_STATUS = {UnknownIdError: 404, UsedIdError: 409, DataError: 400}


def status_of(refusal: Refusal) -> int:
    """The status that a refusal gets."""
    return next((status for kind, status in _STATUS.items() if issubclass(refusal.kind, kind)), 500)


def answer_of(reply: Reply) -> str:
    """The answer in a reply, or an `HttpError`."""
    if isinstance(reply, Refusal):
        raise HttpError(status_of(reply), reply.cause)
    return reply
