"""The flags that say how to read a stream or a catalog."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from iml_vw.cli.options.flags import Flags
from iml_vw.cli.terminal import share_bar

if TYPE_CHECKING:
    from iml_vw.actions.catalog import Catalog
    from iml_vw.learners.bandit import Bandit
    from iml_vw.streams.layout import Layout

_FORMATS = ["vw", "csv", "tsv", "jsonl"]
_ONE: dict[str, Any] = {"metavar": "NAME"}
_MANY: dict[str, Any] = {"metavar": "NAME", "multiple": True}
_SHARED: dict[str, tuple[dict[str, Any], str]] = {
    "encoding": (
        _ONE,
        "The file's encoding, such as cp1252. UTF-8 and UTF-16 are found without it.",
    ),
    "delimiter": ({"metavar": "CHAR"}, "The character between cells, if it is not , ; | or a tab."),
    "decimal": (
        {"type": click.Choice([".", ","])},
        "The decimal mark, if the numbers do not show which it is.",
    ),
    "id-column": (_ONE, "The column or JSON key that names each row. `id` by default."),
    "text-column": (
        _MANY,
        "Read this column as words. One named `text` always is. May be repeated.",
    ),
    "category-column": (
        _MANY,
        "Read this column as categories, even where it holds numbers. May be repeated.",
    ),
    "number-column": (
        _MANY,
        "Read this column as numbers, even if it looks like codes or ids. May be repeated.",
    ),
    "ignore-column": (_MANY, "Leave this column out. May be repeated."),
}
_OF_LOGS = {
    "action": "the action that was taken",
    "reward": "what that action earned",
    "probability": "the chance that your system had of taking that action",
}
_ENCODING = "Encoding the catalog's text", "the vectors are kept for the next start"

TABLE_LAYOUT: list[click.Parameter] = [
    click.Option(
        ["--format"],
        type=click.Choice([*_FORMATS, "adf", "json", "dsjson"]),
        help="The input's format. By default it is found from the file's name and first lines."
        " adf, json and dsjson are formats of VW.",
    ),
    click.Option(
        ["--label-column"], **_ONE, help="The column with the right answer. `label` by default."
    ),
    click.Option(
        ["--weight-column"],
        **_ONE,
        help="The column that says how much each row counts in learning.",
    ),
    *(
        click.Option([f"--{role}-column"], **_ONE, help=f"The column of {meaning}.")
        for role, meaning in _OF_LOGS.items()
    ),
    *(click.Option([f"--{name}"], **kind, help=text) for name, (kind, text) in _SHARED.items()),
]
STREAM_LAYOUT: list[click.Parameter] = [
    *TABLE_LAYOUT,
    click.Option(
        ["--embed"],
        is_flag=True,
        help="Read text by its meaning as well as its words. This needs the `text` extra, and"
        " downloads a sentence encoder once.",
    ),
    click.Option(
        ["--embed-model"],
        metavar="NAME|DIR",
        help="Use this sentence encoder: a Hugging Face name or a folder, in ONNX form."
        " all-MiniLM-L6-v2 by default.",
    ),
]
CATALOG_LAYOUT: list[click.Parameter] = [
    click.Option(
        ["--actions-id-column"],
        **_ONE,
        help="The column of ids in the file of --actions. That file has its own flags for the"
        " rest too: --actions-text-column, --actions-encoding and so on.",
    ),
    click.Option(["--actions-format"], type=click.Choice(_FORMATS), hidden=True),
    *(
        click.Option([f"--actions-{name}"], **kind, hidden=True)
        for name, (kind, _) in _SHARED.items()
        if name != "id-column"
    ),
]


def give_encoder(flags: Flags, learner: object) -> None:
    """Give a new learner the encoder that the flags ask for, or check a saved learner's."""
    from iml_vw.features.rows.encoder import SentenceEncoder
    from iml_vw.features.rows.reading import TakesContexts

    if not isinstance(learner, TakesContexts):
        return
    featuriser = learner.featuriser
    if flags.embed or flags.embed_model:
        own = featuriser.encoder.name if featuriser.encoder else None
        featuriser.use_encoder(SentenceEncoder(flags.embed_model or own))
    if featuriser.encoder:
        featuriser.encoder.load()


def give_reading(flags: Flags, learner: object) -> None:
    """Give a learner the encoder and the roles of columns, which hold for a server too."""
    from iml_vw.features.rows.reading import TakesContexts
    from iml_vw.streams.layout import Layout

    give_encoder(flags, learner)
    roles = Layout(**table_flags(flags)).named_roles()
    if roles and isinstance(learner, TakesContexts) and not learner.featuriser.is_release:
        columns = learner.featuriser.columns
        columns.assign(roles)
        columns.is_tabular = columns.is_tabular is not False


def table_flags(flags: Flags) -> dict[str, Any]:
    """What `TABLE_LAYOUT` says, as keywords."""
    return _values(flags, TABLE_LAYOUT)


def stream_layout(flags: Flags, learner: object) -> Layout:
    """How this learner's input is read."""
    from iml_vw.streams.layout import Layout, layout_for

    give_encoder(flags, learner)
    given = Layout(**table_flags(flags))
    layout = layout_for(learner, given)
    if not layout.is_log and (named := flags.given(*(f"{role}_column" for role in _OF_LOGS))):
        raise click.UsageError(f"--{next(iter(named)).replace('_', '-')} is for a bandit's log")
    if (
        getattr(flags, "warm_start", None)
        and layout.featuriser
        and layout.featuriser.columns.header
    ):
        return layout.without_roles()  # they were found in that table, and the model has them
    return replace(layout, is_log=False) if getattr(flags, "simulate", False) else layout


def warm_start_flags(flags: Flags, bandit: Bandit) -> dict[str, Any]:
    """Of the table flags, those that `--warm-start` is read by. The rest may be meant for -d."""
    give_reading(flags, bandit)
    given = table_flags(flags)
    of_logs = {name: given[name] for role in _OF_LOGS if (name := f"{role}_column") in given}
    of_files = {name: given[name] for name in ("encoding", "delimiter", "decimal") if name in given}
    return of_logs and of_logs | of_files


def catalog_of(flags: Flags, path: str) -> Catalog:
    """The catalog in a file, read as `CATALOG_LAYOUT` says."""
    from iml_vw.streams.catalog_file import read_catalog

    embedding = flags.given(*(name for name in ("embed", "embed_model") if hasattr(flags, name)))
    with share_bar(*_ENCODING) as progress:
        return read_catalog(path, progress=progress, **embedding, **_values(flags, CATALOG_LAYOUT))


def follows_catalog(learner: object) -> bool:
    """Whether `--actions` may give it a newer file."""
    from iml_vw.actions.catalog import Catalog
    from iml_vw.learners.selective import SelectiveBandit, SlateBandit

    return isinstance(learner, SelectiveBandit | SlateBandit) and isinstance(
        learner.actions, Catalog
    )


def renew_catalog(flags: Flags, bandit: Any) -> None:
    """Bring a saved bandit's catalog in line with the file of `--actions`."""
    from iml_vw.streams.catalog_file import update_catalog

    give_encoder(flags, bandit)
    with share_bar(*_ENCODING) as progress:
        layout = _values(flags, CATALOG_LAYOUT)
        counts = update_catalog(bandit.actions, flags.actions, progress=progress, **layout)
    if not flags.quiet:
        told = ", ".join(f"{count:,} {verb}" for verb, count in counts.items())
        click.echo(f"{os.path.basename(flags.actions)}: {told}.", err=True)


def _values(flags: Flags, options: list[click.Parameter]) -> dict[str, Any]:
    given = flags.given(*(str(option.name) for option in options))
    values = {name.removeprefix("actions_"): value for name, value in given.items() if value != ()}
    if values.get("delimiter") in ("tab", "\\t"):
        values["delimiter"] = "\t"
    return values
