"""The values of a command's flags."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import click
from click.core import ParameterSource

Command = TypeVar("Command", bound=Callable[..., object])


class Flags:
    """Flags by attribute. It notes which were read, so that one that is ignored can be refused."""

    def __init__(self, context: click.Context) -> None:
        self.waiting: dict[str, object] = {}  # the decisions that wait in the model of -i
        self._values = dict(context.params)
        self._read: set[str] = set()
        self._typed = {
            option.name: max(option.opts, key=len)
            for option in context.command.params
            if option.name and context.get_parameter_source(option.name) != ParameterSource.DEFAULT
        }

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._values:
            raise AttributeError(name)
        self._read.add(name)
        return self._values[name]

    def given(self, *names: str) -> dict[str, Any]:
        """Those of the named flags that have a value, as keyword arguments."""
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def is_typed(self, *names: str) -> bool:
        """Whether the user typed any of these flags. To ask does not count as reading them."""
        return any(name in self._typed for name in names)

    def inherit(self, **values: object) -> None:
        """Set flags that the user did not type here, as a master does for its bases."""
        self._values |= {name: value for name, value in values.items() if name not in self._typed}

    def refuse_unread(self, among: Iterable[click.Parameter], reason: str) -> None:
        """Raise a usage error if one of these flags was typed and nothing has read it."""
        for option in among:
            if option.name in self._typed and option.name not in self._read:
                raise click.UsageError(f"{self._typed[option.name]} has no effect {reason}")


class Bounds(click.ParamType):
    """`LO:HI`, two finite numbers in increasing order."""

    name = "LO:HI"

    def convert(
        self,
        value: str | tuple[float, float],
        param: click.Parameter | None,
        ctx: click.Context | None,
    ) -> tuple[float, float]:
        try:
            low, high = map(float, value.split(":") if isinstance(value, str) else value)
        except ValueError:
            self.fail(f"{value!r} is not LO:HI, two numbers", param, ctx)
        if not float("-inf") < low < high < float("inf"):
            self.fail(f"{value!r} is empty, reversed or endless: LO must be below HI", param, ctx)
        return low, high
