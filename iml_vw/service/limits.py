"""Limits on what clients can make a server hold. docs/operations.md has the same table."""

BODY_BYTES = 2**20
"""One request's body, or one request to the daemon."""

HELD_BYTES = 32 * 2**20
"""The bodies of all the requests that are under way."""

HEAD_BYTES = 2**15
"""A request's first line and headers."""

LIST_ITEMS = 1_000
"""In a body that is a list, and the actions of one request."""

ID_LENGTH = 256

CONNECTIONS = 1_000
DAEMON_CONNECTIONS = 128

PIPELINED = 256
"""Requests that one connection may send ahead of their answers."""

QUEUED_REQUESTS = 256
QUEUED_ITEMS = 4_000
"""What may wait for the learner. Beyond it, a quick refusal is kinder than a late answer."""

SLOW_SECONDS = 10
"""For a request to arrive whole, or for an answer to be taken."""

IDLE_SECONDS = 75
"""Between two requests on a connection: longer than the minute of most proxies."""
