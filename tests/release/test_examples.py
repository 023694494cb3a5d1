import shutil
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
INTERPRETERS = {".py": sys.executable, ".js": "node", ".sh": "bash"}
PROGRAMS = sorted(path.name for path in EXAMPLES.glob("*.*") if path.suffix != ".md")


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_example_runs(name, run):
    interpreter = INTERPRETERS[Path(name).suffix]
    if not shutil.which(interpreter):
        pytest.skip(f"{interpreter} is not installed")
    assert run(interpreter, EXAMPLES / name).stdout.strip()
