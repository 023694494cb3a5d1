import contextlib
import io
import json
import warnings

import click
import pytest

from iml_vw.cli.main import main
from iml_vw.cli.process import errors_as_messages


class Result:
    def __init__(self, stdout, stderr):
        self.stdout, self.stderr = stdout, stderr

    @property
    def answers(self):
        return [json.loads(line) for line in self.stdout.splitlines()]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """The command line in this process, in the test's folder. `fails` gives its message."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IML_VW_CACHE", str(tmp_path / "cache"))

    def run(line, *more, data=None):
        name, *words = [*line.split(), *map(str, more)]
        if data is not None:
            (tmp_path / "input").write_text(data)
            words += ["-d", "input"]
        out, err = io.StringIO(), io.StringIO()
        with (
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
            warnings.catch_warnings(record=True) as said,
            errors_as_messages(words),
        ):
            warnings.simplefilter("always", UserWarning)
            main.get_command(None, name).main(words, standalone_mode=False)
        return Result(out.getvalue(), "".join(f"{w.message}\n" for w in said) + err.getvalue())

    def fails(*words, **options):
        with pytest.raises(click.ClickException) as caught:
            run(*words, **options)
        return caught.value.format_message()

    run.fails = fails
    return run


@pytest.fixture
def write(tmp_path):
    """Write rows of cells, or text, to a file in the test's folder."""

    def write(name, rows):
        text = (
            rows if isinstance(rows, str) else "".join(",".join(map(str, r)) + "\n" for r in rows)
        )
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write
