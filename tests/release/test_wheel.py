"""A wheel, built from the source archive and installed elsewhere, runs every command's example.

Its requirements are linked in from this environment, so no registry is needed, and nothing that
setup.cfg does not ask for can be imported.
"""

import os
import re
import shutil
import socket
import subprocess
import sys
import textwrap
import venv
import zipfile
from importlib import metadata
from pathlib import Path

import click
import pyarrow
from packaging.requirements import Requirement
from pyarrow import parquet

from iml_vw.cli.main import main

ROOT = Path(__file__).parents[2]
SOURCES = ["iml_vw", "reductions", "cli", "setup.cfg", "pyproject.toml", "README.md", "LICENSE"]
# The whole demo takes a minute, most of it VW's. `test_demo.py` checks its margins.
SHORT_DEMO = """iml-vw() { python -c '
from iml_vw.cli.commands import demo_labels, demo_master, demo_search
from iml_vw.cli.main import main
demo_labels.REPEATS, demo_search.VISITORS, demo_master.ROUNDS = 1, 20, 40
main()' "$@"; }
"""


def build(folder):
    source = folder / "source"
    source.mkdir()
    for name in SOURCES:
        if (ROOT / name).is_dir():
            caches = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / name, source / name, symlinks=True, ignore=caches)
        else:
            shutil.copy(ROOT / name, source)
    command = [sys.executable, "-m", "build", "--no-isolation", "-o", folder, source]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    shutil.rmtree(source)
    return next(folder.glob("*.whl"))


class Install:
    def __init__(self, folder, wheel):
        self.folder = folder
        venv.create(folder / "env", symlinks=True)
        self.bin = folder / "env" / "bin"
        self.site = next(folder.glob("env/lib/python*/site-packages"))
        pip = [sys.executable, "-m", "pip", "--python", self.bin / "python", "-q", "install"]
        subprocess.run([*pip, "--no-deps", "--no-index", wheel], cwd=folder, check=True)
        self.own = metadata.Distribution.at(next(self.site.glob("iml_vw-*.dist-info")))
        self.link(self.own)
        self.borrow_compiled_kernels()

    def link(self, distribution, extra=""):
        for requirement in map(Requirement, distribution.requires or ()):
            if requirement.marker and not requirement.marker.evaluate({"extra": extra}):
                continue
            needed = metadata.distribution(requirement.name)
            assert requirement.specifier.contains(needed.version, prereleases=True), requirement
            tops = {file.parts[0] for file in needed.files} - {"..", "__pycache__"}
            if missing := [top for top in tops if not (self.site / top).exists()]:
                for top in missing:
                    (self.site / top).symlink_to(needed.locate_file(top))
                self.link(needed)

    def borrow_compiled_kernels(self):
        """Only to save time. numba uses a cached kernel if its source file looks the same."""
        for file in list((self.site / "iml_vw").rglob("*.py")):
            original = ROOT / file.relative_to(self.site)
            shutil.copystat(original, file)
            for cached in original.parent.glob(f"__pycache__/{file.stem}.*.nb[ic]"):
                shutil.copy(cached, file.parent / "__pycache__")

    def run(self, name, script, status=0):
        (folder := self.folder / name).mkdir(exist_ok=True)
        env = {**os.environ, "PATH": f"{self.bin}{os.pathsep}{os.defpath}", "PYTHONPATH": ""}
        done = subprocess.run(
            ["bash", "-ec", script],
            cwd=folder,
            env=env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=280,
            check=False,
        )
        assert (done.returncode, "Traceback" in done.stderr) == (status, False), done
        return done


def example_of(name):
    text = main.get_command(click.Context(main), name).help
    found = re.search(r"Example:\n((?: +\S.*(?:\n|$))+)", text)
    assert found, f"{name} --help has no example"
    assert f"iml-vw {name}" in found[1]
    return textwrap.dedent(found[1])


def test_the_wheel_installs_elsewhere_and_runs_every_example_in_the_help(tmp_path):
    wheel = build(tmp_path)
    files = zipfile.ZipFile(wheel).namelist()
    sources = (file for name in SOURCES[:3] for file in (ROOT / name).rglob("*.*"))
    kept = (file.relative_to(ROOT) for file in sources if "__pycache__" not in file.parts)
    assert {f"iml_vw/{file}".replace("iml_vw/iml_vw/", "iml_vw/") for file in kept} <= set(files)
    assert {file.split("/")[0] for file in files if ".dist-info" not in file} == {"iml_vw"}

    install = Install(tmp_path, wheel)
    where = install.run("where", "python -c 'import iml_vw.reductions as r; print(r.__file__)'")
    assert Path(where.stdout.strip()).is_relative_to(install.site)

    commands = main.list_commands(click.Context(main))
    ran = {
        name: install.run(name, example_of(name))
        for name in commands
        if name not in ("demo", "report", "serve")
    }
    ran["demo"] = install.run("demo", SHORT_DEMO + example_of("demo"))
    assert "3. Let a master pick the model" in ran["demo"].stdout
    assert ran["demo"].stderr == ran["sweep"].stderr == ""

    mail = tmp_path / "mail.parquet"
    rows = {"text": ["win cash", "lunch at one", "a prize"], "label": ["spam", "ham", None]}
    parquet.write_table(pyarrow.table(rows), mail)
    for extra, script in [
        ("plots", "iml-vw demo --report demo.html"),
        ("plots", "iml-vw report ."),
        ("ray", "echo '0 |' > a.vw; iml-vw sweep --address local -d a.vw bandit --arms 2"),
        ("serve", "iml-vw serve bandit --arms 2"),
        ("serve", f"iml-vw label -d {mail} -p out.csv"),
        ("tables", f"iml-vw label -d {mail} --simulate"),
        ("text", f"iml-vw label -d {mail} --simulate --embed"),
        ("torch", "iml-vw active --oracle torch"),
    ]:
        assert f'pip install "iml-vw[{extra}]"' in install.run("bare", script, status=2).stderr

    install.link(install.own, extra="plots")
    install.run("report", example_of("report"))
    assert "<svg" in (tmp_path / "report" / "run.html").read_text()

    install.link(install.own, extra="tables")
    install.link(install.own, extra="text")
    labelled = install.run("label", f"iml-vw label -d {mail} --simulate --embed --budget 2")
    assert "a prize,,spam," in labelled.stdout  # it shares no word with the spam

    install.link(install.own, extra="serve")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    assert '"id": "u7"' in install.run("serve", example_of("serve").replace("8000", port)).stdout
