"""The flags that say how to read a stream or a catalog."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from iml_vw.cli.options.flags import Flags

if TYPE_CHECKING:
    from iml_vw.actions.catalog import Catalog
    from iml_vw.streams.layout import Layout

_FORMATS = ["vw", "csv", "tsv", "jsonl"]
_ONE: dict[str, Any] = {"metavar": "NAME"}
_MANY: dict[str, Any] = {"metavar": "NAME", "multiple": True}
_SHARED: dict[str, tuple[dict[str, Any], str]] = {
    "encoding": (_ONE, "Such as cp1252. UTF-8 and UTF-16 need none."),
    "delimiter": ({"metavar": "CHAR"}, "Between a table's cells, if not , ; | or a tab."),
    "decimal": ({"type": click.Choice([".", ","])}, "The decimal mark, if a table leaves it open."),
    "id-column": (_ONE, "The column or JSON key of the id. `id` by default."),
    "text-column": (_MANY, "A column to read as words. `text` is one."),
    "category-column": (_MANY, "A column to read as categories, even where it holds numbers."),
    "ignore-column": (_MANY, "A column to leave out."),
}

STREAM_LAYOUT: list[click.Parameter] = [
    click.Option(
        ["--format"],
        type=click.Choice([*_FORMATS, "adf", "json", "dsjson"]),
        help="The input's format. By default found from its name and first lines. json and"
        " dsjson are VW's.",
    ),
    click.Option(["--label-column"], **_ONE, help="The column of the label. `label` by default."),
    click.Option(["--weight-column"], **_ONE, help="The column of the importance weight."),
    *(click.Option([f"--{name}"], **kind, help=text) for name, (kind, text) in _SHARED.items()),
]
CATALOG_LAYOUT: list[click.Parameter] = [
    click.Option(
        ["--actions-id-column"],
        **_ONE,
        help="The catalog's column of ids. --actions-text-column, --actions-encoding and so on"
        " are likewise the catalog's own.",
    ),
    click.Option(["--actions-format"], type=click.Choice(_FORMATS), hidden=True),
    *(
        click.Option([f"--actions-{name}"], **kind, hidden=True)
        for name, (kind, _) in _SHARED.items()
        if name != "id-column"
    ),
]


def stream_layout(flags: Flags, *, is_label_a_number: bool = False) -> Layout:
    """What `STREAM_LAYOUT` says."""
    from iml_vw.streams.layout import Layout

    return Layout(**_values(flags, STREAM_LAYOUT), is_label_a_number=is_label_a_number)


def catalog_of(flags: Flags, path: str) -> Catalog:
    """The catalog in a file, read as `CATALOG_LAYOUT` says."""
    from iml_vw.streams.catalog_file import read_catalog

    return read_catalog(path, **_values(flags, CATALOG_LAYOUT))


def _values(flags: Flags, options: list[click.Parameter]) -> dict[str, Any]:
    given = flags.given(*(str(option.name) for option in options))
    values = {name.removeprefix("actions_"): value for name, value in given.items()}
    if values.get("delimiter") in ("tab", "\\t"):
        values["delimiter"] = "\t"
    return values
