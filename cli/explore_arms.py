"""Rules from flags."""

import click

RULES: dict[str, tuple[str, ...]] = {}
OPTIONS: list[click.Parameter] = []
