"""Optional dependencies."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import lazy_loader

_EXTRAS = {
    "huggingface_hub": "text",
    "onnxruntime": "text",
    "tokenizers": "text",
    "narwhals": "tables",
    "pyarrow": "tables",
    "coba": "coba",
    "faiss": "faiss",
    "matplotlib": "plots",
    "ray": "ray",
    "torch": "torch",
    **dict.fromkeys(("starlette", "uvicorn", "httptools", "prometheus_client"), "serve"),
}


class MissingExtraError(ImportError):
    """An optional dependency is needed and not installed."""


def install_command(module: str) -> str:
    """The command that installs the extra which holds `module`."""
    return f'pip install "iml-vw[{_EXTRAS[module.partition(".")[0]]}]"'


def lazy_exports(
    package: str, file: str
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """`__getattr__` and `__dir__` for a package whose exports are listed in its `__init__.pyi`.

    Each is imported on first use, and `import *` leaves out those whose extra is not installed.
    """
    find, listing, names = lazy_loader.attach_stub(package, file)

    def is_installed(name: str) -> bool:
        try:
            find(name)
        except MissingExtraError:
            return False
        return True

    def export(name: str) -> object:
        return list(filter(is_installed, names)) if name == "__all__" else find(name)

    return export, listing


def require(module: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{module} is not installed; install it with: {install_command(module)}"
        ) from error
