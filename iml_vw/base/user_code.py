"""The user's own code, named as `module:attribute`."""

import os
import sys
from importlib import import_module
from operator import attrgetter
from typing import Any


def look_in_working_folder() -> None:
    """Let imports find modules there. An installed command does not, though `python` does."""
    if (folder := os.getcwd()) not in sys.path:
        sys.path.append(folder)


def find(module: str, attribute: str) -> Any:
    """An attribute of a module that is installed, or is in the working folder."""
    look_in_working_folder()
    return attrgetter(attribute)(import_module(module))
