"""`iml-vw state backup` and `iml-vw state restore`."""

from pathlib import Path

import click

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
_PLACE = click.Path(file_okay=False, path_type=Path)


@click.group("state")
def command() -> None:
    """Back a state folder up, or roll it back.

    \b
    Example:
      echo "'u7 |" | iml-vw bandit --arms 3 --state shop --quiet
      iml-vw state backup shop backups/monday
      iml-vw state restore backups/monday shop
    """


@command.command("backup")
@click.argument("state", type=_FOLDER)
@click.argument("copy", type=_PLACE)
def _backup(state: Path, copy: Path) -> None:
    """Copy a state folder, even while it is being served.

    COPY is a new folder, which opens as any state folder does.
    """
    from iml_vw.runtime.backup import back_up

    back_up(state, copy)
    click.echo(f"Copied {state} to {copy}", err=True)


@command.command("restore")
@click.argument("copy", type=_FOLDER)
@click.argument("state", type=_PLACE)
def _restore(copy: Path, state: Path) -> None:
    """Roll a state folder back to a backup.

    Stop its learner first. What the folder held is kept inside it.
    """
    from iml_vw.runtime.backup import restore

    kept = restore(copy, state)
    click.echo(f"Restored {state}" + (f"; what it held is in {kept}" if kept else ""), err=True)
