import os
import re
import subprocess
import sys
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from iml_vw.cli.main import main
from iml_vw.cli.options.vw_flags import EQUIVALENTS, OF_THE_REGRESSOR

ROOT = Path(__file__).parents[2]
CONTEXT = click.Context(main)
COMMANDS = main.list_commands(CONTEXT)


def flags_of(name):
    return {flag for option in main.get_command(CONTEXT, name).params for flag in option.opts}


def refusal(*words):
    result = CliRunner().invoke(main, words)
    assert result.exit_code == 2, result.output
    return result.stderr


@pytest.mark.parametrize("command", [None, *COMMANDS])
def test_a_flag_of_vw_points_to_ours(command):
    for flag, ours in EQUIVALENTS.items():
        if not (command and flag in flags_of(command)):
            assert ours in refusal(*filter(None, [command, flag]))


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("-d train.vw --cb_explore_adf --large_action_space", "--explore spanner-igw"),
        ("bandit --cats=8", "--range LO:HI"),
        ("bandit --arms 3 -q ca", '--vw "-q ..."'),
        ("corral --arms 3 --base=--squarecb", "--explore squarecb"),
        ("sweep --setting=--squarecb bandit", "--explore squarecb"),
        ("route bandit --cats 8", "--range LO:HI"),
        ("bandit --armz 3", "--arms"),
    ],
)
def test_the_pointer_is_found_wherever_the_flag_stands(words, hint):
    assert hint in refusal(*words.split())


def test_each_equivalent_exists_and_is_in_the_manual():
    page = (ROOT / "docs" / "from-vw.md").read_text()
    for flag in [*EQUIVALENTS, *OF_THE_REGRESSOR]:
        assert f"`{flag}`" in page
    for ours in EQUIVALENTS.values():
        command = ours.split()[1] if ours.startswith("iml-vw") else "bandit"
        assert set(re.findall(r"(?<!\S)-[\w-]+", ours)) <= flags_of(command), ours


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from iml_vw.cli.main import main; main(['--help'], standalone_mode=False);"
        "print(sorted({'numpy', 'numba', 'river', 'ray', 'matplotlib'} & set(sys.modules)))"
    )
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert output.endswith("\n[]\n")
    assert all(f"\n  {name} " in output for name in COMMANDS)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("ba", "bandit"), ("bandit --ran", "--range"), ("active --output j", "json")],
)
def test_bash_completes(typed, offered, run):
    words = ["iml-vw", *typed.split()]
    script = f"""
        eval "$(_IML_VW_COMPLETE=bash_source iml-vw)"
        COMP_WORDS=({" ".join(words)}) COMP_CWORD={len(words) - 1}
        _iml_vw_completion iml-vw
        echo "${{COMPREPLY[@]}}"
    """
    assert run("bash", "-c", script).stdout.split() == [offered]


def test_a_long_job_shows_progress_on_a_terminal_only(run):
    code = (
        "from iml_vw.cli.terminal import progress_bar\n"
        "with progress_bar('runs', 3) as bar: bar.update(3)"
    )
    assert run(sys.executable, "-c", code).stderr == ""
    screen, terminal = os.openpty()
    subprocess.run([sys.executable, "-c", code], stderr=terminal, check=True)
    assert b"3/3" in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
