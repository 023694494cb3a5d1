import warnings

import pytest
from click.testing import CliRunner

from iml_vw.cli.main import main


@pytest.fixture
def here(tmp_path, monkeypatch):
    """The command, in this process, on the file `in`. Its warnings are on its stderr."""
    monkeypatch.chdir(tmp_path)

    def run(text, *args, status=0):
        (tmp_path / "in").write_text(text)
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            done = CliRunner().invoke(main, [*args, "-d", "in"], catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done

    return run
