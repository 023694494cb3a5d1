import json
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

COMMAND = str(Path(sys.executable).with_name("iml-vw"))


class Cli:
    """The installed command, run in the test's own folder."""

    def __init__(self, folder):
        self.folder = folder

    def __call__(self, *args, stdin="", status=0):
        """Run to the end. The result has `stdout`, `stderr` and, for JSON output, `answers`."""
        done = subprocess.run(
            [COMMAND, *map(str, args)],
            input=stdin.encode() if isinstance(stdin, str) else stdin,
            capture_output=True,
            cwd=self.folder,
            timeout=280,
            check=False,
        )
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        if "json" in args:
            done.answers = [json.loads(line) for line in done.stdout.splitlines()]
        return done

    def start(self, *args):
        """Start a live process, with text pipes on all three streams."""
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [COMMAND, *map(str, args)]
        return subprocess.Popen(command, cwd=self.folder, text=True, bufsize=1, **pipes)


@pytest.fixture
def cli(tmp_path):
    return Cli(tmp_path)
