"""Optional dependencies."""

from importlib import import_module
from typing import Any

_EXTRAS = {"coba": "coba", "faiss": "faiss", "matplotlib": "plots", "ray": "ray", "torch": "torch"}


class MissingExtraError(ImportError):
    """An optional dependency is needed and not installed."""


def install_command(module: str) -> str:
    """The command that installs the extra which holds `module`."""
    return f'pip install "iml-vw[{_EXTRAS[module.partition(".")[0]]}]"'


def require(module: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{module} is not installed; install it with: {install_command(module)}"
        ) from error
