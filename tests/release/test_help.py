"""Each command's help opens with an example, and then the few flags that most people need."""

import re

import click
import pytest
from click.testing import CliRunner

from iml_vw.cli.help import MOST_USED, OTHER, Sectioned
from iml_vw.cli.main import main

CONTEXT = click.Context(main)
COMMANDS = {name: main.get_command(CONTEXT, name) for name in main.list_commands(CONTEXT)}
FEW = 10


def help_of(name):
    result = CliRunner().invoke(main, [name, "--help"])
    assert result.exit_code == 0, result.output
    return result.output


def sections_of(name):
    """The first long flag of each row, by heading."""
    parts = re.split(r"^(\S.*):\n", help_of(name), flags=re.M)[1:]
    rows = [re.findall(r"^  (?:-\w, )?(--[\w-]+)", part, re.M) for part in parts[1::2]]
    return dict(zip(parts[::2], rows, strict=True))


def shown(command):
    return [o for o in command.params if isinstance(o, click.Option) and not o.hidden]


@pytest.mark.parametrize("name", COMMANDS)
def test_the_example_comes_first_and_every_flag_is_explained_once(name):
    assert "Example:" in [line.strip() for line in help_of(name).splitlines()[:12]]
    options = shown(COMMANDS[name])
    flags = [next(flag for flag in option.opts if flag[1] == "-") for option in options]
    listed = [flag for rows in sections_of(name).values() for flag in rows]
    assert sorted(listed) == sorted([*flags, "--help"])
    assert all(option.help for option in options)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_long_list_of_flags_is_under_headings(name):
    command, sections = COMMANDS[name], sections_of(name)
    if not isinstance(command, Sectioned):
        assert len(shown(command)) <= FEW
        return
    assert next(iter(sections)) == MOST_USED
    assert sections[MOST_USED] == command.sections[MOST_USED].split()
    assert len(sections[MOST_USED]) <= FEW
    assert sections[OTHER] == ["--help"], "name each of the others in the command's sections"


def test_a_flag_that_one_command_refuses_is_listed_only_by_the_others():
    assert "--reward-column" not in help_of("label")
    assert "--reward-column" in help_of("evaluate")
