"""Where a server listens."""

import ipaddress
import socket
import sys

from iml_vw.base.errors import SettingError

LOOPBACK = "127.0.0.1"


def is_loopback(host: str) -> bool:
    """Whether only this machine can reach an address. No name is looked up."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def bound(host: str, port: int) -> socket.socket:
    """A socket that holds the address, and does not listen yet. Port 0 is any that is free."""
    host = LOOPBACK if host.lower() == "localhost" else host.strip("[]")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        raise SettingError(f"cannot listen on {host}:{port}: {error.strerror}") from None
    return listener


def listen(listener: socket.socket, scheme: str) -> None:
    """Begin to take connections, and say where."""
    listener.listen(2_048)
    host, port = listener.getsockname()[:2]
    place = f"[{host}]" if ":" in host else host
    print(f"Listening on {scheme}://{place}:{port}", file=sys.stderr, flush=True)
