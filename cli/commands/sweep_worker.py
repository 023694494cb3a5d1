"""One run of a sweep: the real command, inside a process that outlives it."""

import json
import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from iml_vw.cli.main import main
from iml_vw.scale.trials import Trial


def worker() -> Callable[[Trial], dict[str, Any]]:
    """A function that runs a trial in this folder, in whichever process it is sent to."""
    return partial(_run, os.getcwd())


def _run(folder: str, trial: Trial) -> dict[str, Any]:
    os.chdir(folder)
    with tempfile.TemporaryDirectory() as scratch:
        summary = Path(scratch, "summary.json")
        words = [*trial.words, "--quiet", "-p", os.devnull, "--summary", str(summary)]
        try:
            status = main.main(words, "iml-vw", standalone_mode=False)
        except click.UsageError as error:  # without its context, which cannot be pickled
            raise click.UsageError(error.format_message()) from None
        except SystemExit as error:
            status = error.code
        if status:
            raise click.ClickException(f"the run ended with status {status}")
        return json.loads(summary.read_bytes())
