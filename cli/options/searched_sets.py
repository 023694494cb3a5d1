"""The flags for action sets that are searched and never listed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from iml_vw.base import user_code
from iml_vw.base.errors import DataError, shown
from iml_vw.cli.options.common import INPUT

if TYPE_CHECKING:
    from iml_vw.actions.base import ActionSet

OPTIONS: list[click.Parameter] = [
    click.Option(["--subsets"], metavar="N:K", help="Choose any K of N items."),
    click.Option(
        ["--matchings"], metavar="R:C", help="Choose a way to pair R rows with C columns."
    ),
    click.Option(
        ["--paths"],
        type=INPUT,
        help="Choose a route from the first node of this file to the last. Each line is an"
        " edge, `FROM TO`.",
    ),
    click.Option(
        ["--maximiser"],
        metavar="MODULE:FUNCTION:WIDTH",
        help="Choose with your own function. It takes WIDTH weights, and returns the features"
        " of the action whose weighted sum is highest.",
    ),
]


def searched_set(flag: str, value: str) -> ActionSet:
    """The set that one of `OPTIONS` describes."""
    from iml_vw.actions.combinatorial import structures

    if flag == "paths":
        edges = _edges(value)
        try:
            return structures.Paths(edges, edges[0][0], edges[-1][1])
        except DataError as error:
            raise DataError(f"{value}: {error}") from None
    if flag == "maximiser":
        return _maximiser(value)
    try:
        first, second = map(int, value.split(":"))
    except ValueError:
        raise click.UsageError(f"--{flag} takes two whole numbers, as in 20:3") from None
    return (structures.Subsets if flag == "subsets" else structures.Matchings)(first, second)


def _edges(path: str) -> list[tuple[str, str]]:
    from iml_vw.streams.source import blocks

    edges = []
    for line, text in enumerate(b"".join(blocks(path)).decode(errors="replace").split("\n"), 1):
        nodes = text.replace(",", " ").split()
        if len(nodes) == 2:
            edges.append((nodes[0], nodes[1]))
        elif nodes:
            raise DataError(f"{path}: line {line}: an edge is FROM TO, not {shown(text)}")
    if not edges:
        raise DataError(f"{path}: there is no edge")
    return edges


def _maximiser(value: str) -> ActionSet:
    from iml_vw.actions.combinatorial import Maximiser

    try:
        module, name, width = value.split(":")
        actions = Maximiser(user_code.find(module, name), int(width))
        actions.sample()
    except Exception as error:  # the user's own code can fail in any way
        raise click.UsageError(f"--maximiser {value} cannot be used: {error}") from error
    return actions
