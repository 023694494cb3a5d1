"""One run of a sweep: the real command, inside a process that outlives it."""

import json
import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click

from iml_vw.base.json_values import JsonObject
from iml_vw.cli import process
from iml_vw.cli.options import nested
from iml_vw.scale.trials import Trial


def worker() -> Callable[[Trial], JsonObject]:
    """A function that runs a trial in this folder, in whichever process it is sent to."""
    return partial(_run, os.getcwd())


def _run(folder: str, trial: Trial) -> JsonObject:
    os.chdir(folder)
    process.prepare()
    with tempfile.TemporaryDirectory() as scratch:
        summary = Path(scratch, "summary.json")
        words = [*trial.words, "--quiet", "-p", os.devnull, "--summary", str(summary)]
        status: object = 0
        try:
            with process.errors_as_messages(words), nested.parse(words, words[:1]) as context:
                context.command.invoke(context)
        except click.exceptions.Exit as error:
            status = error.exit_code
        except click.UsageError as error:  # without its context, which cannot be pickled
            raise click.UsageError(error.format_message()) from None
        except SystemExit as error:
            status = error.code
        if status:
            raise click.ClickException(f"the run ended with status {status}")
        return json.loads(summary.read_bytes())
