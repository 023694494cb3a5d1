"""A connection to Ray: the user's cluster, or one of our own on loopback."""

import logging
import os
import secrets
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from types import ModuleType
from unittest import mock

from iml_vw.base.errors import SettingError
from iml_vw.base.extras import require

LOCAL = "local"
_QUIET = {"logging_level": logging.ERROR, "log_to_driver": False}
_STORE_BYTES = 2**28
_PATIENCE = 10


@contextmanager
def connected(address: str, cores: int) -> Iterator[ModuleType]:
    """Give the `ray` module, connected. `LOCAL` starts a cluster of `cores`, and ends it after.

    Ray prints its news to `sys.stdout`, so meanwhile that is stderr.
    """
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    with redirect_stdout(sys.stderr):
        ray = _start(cores) if address == LOCAL else _join(address)
        try:
            yield ray
        finally:
            ray.shutdown()


def _start(cores: int) -> ModuleType:
    # Despite its name this holds on Linux too, if set before Ray is imported. Without it Ray swaps
    # 127.0.0.1 for the address that faces a public DNS server, and listens there.
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    # Ray would keep its token in the home folder. Without one, this run makes its own.
    if not os.access(os.path.expanduser("~"), os.W_OK) and "RAY_AUTH_TOKEN_PATH" not in os.environ:
        os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))
    ray = require("ray")
    # With the dashboard and usage reports both off, Ray still starts the dashboard's process, which
    # asks the clouds' metadata addresses where it runs. No option stops that, and we need none of
    # that process. Should Ray rename the method, this raises rather than probes.
    with mock.patch.object(ray._private.node.Node, "start_api_server"):
        ray.init(
            LOCAL,
            num_cpus=cores,
            num_gpus=0,
            resources={"TPU": 0},  # a TPU that is found is looked up at a metadata address too
            include_dashboard=False,
            object_store_memory=_STORE_BYTES,
            **_QUIET,
        )
    return ray


def _join(address: str) -> ModuleType:
    ray = require("ray")
    host, _, port = address.removeprefix("ray://").rpartition(":")
    try:
        if address != "auto":
            if not (host and port.isdecimal() and int(port) < 2**16):
                raise ValueError(f"an address is HOST:PORT, ray://HOST:PORT, auto or {LOCAL}")
            # Ray itself would retry for many minutes.
            socket.create_connection((host.strip("[]"), int(port)), _PATIENCE).close()
        ray.init(address, **_QUIET)
    except (OSError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
        raise SettingError(f"cannot join a Ray cluster at {address}: {error}") from None
    return ray
