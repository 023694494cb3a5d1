import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def run(tmp_path):
    """Run a program as a user would: in an empty folder, with the command on the PATH."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(*command):
        pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
        with subprocess.Popen(
            list(map(str, command)),
            cwd=tmp_path,
            env={**os.environ, "PATH": path},
            stdin=subprocess.DEVNULL,
            text=True,
            start_new_session=True,
            **pipes,
        ) as process:
            try:
                said = process.communicate(timeout=280)
            finally:  # a page that fails half way would leave its server running
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
        done = subprocess.CompletedProcess(command, process.returncode, *said)
        assert done.returncode == 0, f"{command[-1]}\n{done.stdout[-2000:]}\n{done.stderr[-4000:]}"
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run
