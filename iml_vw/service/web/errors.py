"""Refusals."""

from collections.abc import Callable, Mapping

from starlette.responses import JSONResponse, Response


class HttpError(Exception):
    """A request that gets this status, and this cause, in place of an answer."""

    def __init__(self, status: int, cause: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(cause)
        self.status = status
        self.headers = {"Retry-After": "1"} if status == 503 else headers


Refuse = Callable[[str, HttpError], Response]
"""Makes the response to a refused request for a path."""


def as_json(path: str, error: HttpError) -> Response:
    """`{"error": cause}`."""
    return JSONResponse({"error": str(error)}, error.status, error.headers)
