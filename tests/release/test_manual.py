"""Every sh and python block of the README and the docs runs, and every link leads somewhere."""

import configparser
import doctest
import re
import sys
import textwrap
from pathlib import Path

import pytest

from benchmarks.harness import TOPICS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.M | re.S)
# These need a clone, a registry or the benchmark data, so they are checked and not run.
SET_UP = re.compile(
    r"^(make |pip install |git clone |cd iml-vw|python -m benchmarks )(.*\\\n)*.*", re.M
)

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def check_set_up(line):
    words = line.partition("#")[0].split()
    if words[0] == "make":
        assert re.search(rf"^{words[1]}:", (ROOT / "Makefile").read_text(), re.M), line
    elif words[0] == "python":
        assert words[3] in ("TOPIC", *TOPICS), line
    elif words[0] == "pip":
        setup = configparser.ConfigParser()
        setup.read(ROOT / "setup.cfg")
        for extras in re.findall(r"\[(.*?)\]", line):
            assert set(extras.split(",")) <= set(setup["options.extras_require"]), line


def program(page):
    """A page as one Python program, whose python blocks share their names."""
    steps = []
    for _, language, code in BLOCK.findall(page.read_text()):
        assert language not in ("bash", "shell", "console", "py", "pycon"), "use sh or python"
        code = textwrap.dedent(code)
        if language == "sh":
            for line in SET_UP.finditer(code):
                check_set_up(line[0])
            if (code := SET_UP.sub("", code)).strip():
                steps.append(f"assert not subprocess.call(['bash', '-ec', {code!r}]), {code!r}")
        elif language == "python" and doctest.DocTestParser().get_examples(code):
            steps.append(
                f"test = doctest.DocTestParser().get_doctest({code!r}, names, 'page', None, 0)\n"
                "assert not doctest.DocTestRunner().run(test, clear_globs=False).failed\n"
                "names.update(test.globs)"
            )
        elif language == "python":
            steps.append(f"exec({code!r}, names)")
    head = "import doctest, subprocess, sys, types\n"
    head += "main, page = sys.modules['__main__'], types.ModuleType('__main__')\n"
    head += "sys.modules['__main__'], names = page, vars(page)\n"
    return head + "\n".join(steps) if steps else None


@every_page
def test_the_page_runs(page, run):
    if code := program(page):
        run(sys.executable, "-c", code)


@every_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text()))
    for target in re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize(
    "block", ["sh\nfalse\ntrue", "python\n1 / 0", "python\n>>> 1 + 1\n3", "sh\nmake nothing"]
)
def test_a_wrong_block_is_noticed(block, run, tmp_path):
    (page := tmp_path / "page.md").write_text(f"```{block}\n```\n")
    with pytest.raises(AssertionError):
        run(sys.executable, "-c", program(page))
