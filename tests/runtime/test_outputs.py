"""Outputs that are streams, links or gzip, and outputs that would destroy another file."""

import gzip
import json
import os
import socket
import subprocess
import threading

import pytest

from iml_vw import load
from iml_vw.storage.atomic import write_json
from tests.conftest import COMMAND

ARMS = ["bandit", "--arms", "3", "--quiet"]
LINES = "'a |\nfeedback a reward=1\n"
WRITERS = {
    "-p": (ARMS, b" a\n"),
    "-f": (ARMS, b"IMLVW"),
    "--summary": (ARMS, b'"examples": 1'),
    "--log": (ARMS, b'"event": "reward"'),
    "--export-vw": (["active", "--oracle", "vw", "--quiet", "--skip-bad-lines"], b"9."),
}
every_flag = pytest.mark.parametrize("flag", WRITERS)


def test_outputs_on_the_standard_streams_are_appended(tmp_path):
    log = tmp_path / "app.log"
    log.write_text("earlier\n")
    script = f"{COMMAND} {' '.join(ARMS)} --summary /dev/stderr -p app.log --log - >>app.log 2>&1"
    subprocess.run(["sh", "-c", script], input=LINES.encode(), cwd=tmp_path, check=True)
    text = log.read_text()
    assert text.startswith("earlier\n")
    assert all(part in text for part in (" a\n", '"event": "reward"', '"history"'))


@every_flag
@pytest.mark.parametrize("name", ["/dev/fd/{}", "/proc/self/fd/{}", "link"])
def test_an_open_descriptor_is_written_where_it_stands(flag, name, here, tmp_path):
    command, expected = WRITERS[flag]
    with open(tmp_path / "app.log", "ab", buffering=0) as log:
        log.write(b"earlier\n")
        (tmp_path / "link").symlink_to(f"/dev/fd/{log.fileno()}")
        here(LINES, *command, flag, name.format(log.fileno()))
        log.write(b"later\n")
    data = (tmp_path / "app.log").read_bytes()
    assert data.startswith(b"earlier\n") and expected in data and data.endswith(b"later\n")


@every_flag
def test_a_named_pipe_stays_one(flag, here, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    read = []
    reader = threading.Thread(target=lambda: read.append(pipe.read_bytes()), daemon=True)
    reader.start()
    here(LINES, *WRITERS[flag][0], flag, "pipe")
    reader.join(20)
    assert WRITERS[flag][1] in read[0] and pipe.is_fifo()


def test_a_stream_may_be_a_socket_as_under_systemd():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        write_json(f"/dev/fd/{ours.fileno()}", [1])
        assert json.loads(theirs.recv(99)) == [1]


@every_flag
def test_a_link_stays_one_and_its_target_is_written(flag, here, tmp_path):
    (tmp_path / "link").symlink_to("target")
    here(LINES, *WRITERS[flag][0], flag, "link")
    assert (tmp_path / "link").is_symlink()
    assert WRITERS[flag][1] in (tmp_path / "target").read_bytes()
    (tmp_path / "astray").symlink_to("nowhere/target")
    assert "does not exist" in here(LINES, *WRITERS[flag][0], flag, "astray", status=2).stderr


def test_a_hard_link_that_keeps_an_old_model_is_mentioned(here, tmp_path):
    here("", *ARMS, "-f", "model")
    os.link(tmp_path / "model", tmp_path / "backup")
    assert "hard links" in here(LINES, "bandit", "-i", "model", "-f", "model").stderr
    assert load(tmp_path / "backup").report()["leader"] is None
    assert load(tmp_path / "model").report()["leader"] is not None


@pytest.mark.parametrize(
    "words",
    [
        "bandit --actions kept -f kept",
        "bandit --arms 2 --warm-start kept --summary alias",
        "bandit -i kept -p kept",
        "bandit --arms 2 --log kept -p alias",
        "active --oracle vw --export-vw in",
        "evaluate -i kept --summary kept",
        "evaluate -i kept --summary in",
    ],
)
def test_no_output_is_another_file_of_the_run(words, here, tmp_path):
    (tmp_path / "kept").write_text("precious")
    os.link(tmp_path / "kept", tmp_path / "alias")
    assert "cannot be" in here(LINES, *words.split(), status=2).stderr
    assert ((tmp_path / "kept").read_text(), (tmp_path / "in").read_text()) == ("precious", LINES)


def test_no_output_is_the_file_on_stdin(tmp_path):
    (tmp_path / "in").write_text(LINES)
    done = subprocess.run(f"{COMMAND} bandit --arms 2 -p in <in", shell=True, cwd=tmp_path)
    assert (done.returncode, (tmp_path / "in").read_text()) == (2, LINES)


def test_answers_and_summaries_are_compressed_by_their_names(here, tmp_path):
    done = here(LINES, *ARMS, "-p", "out.gz", "--summary", "run.json.gz", "-f", "model.gz")
    assert gzip.decompress((tmp_path / "out.gz").read_bytes()).decode() == here(LINES, *ARMS).stdout
    assert json.loads(gzip.decompress((tmp_path / "run.json.gz").read_bytes()))["rewarded"] == 1
    assert done.stderr.count("is not compressed") == 1 and "model.gz is not" in done.stderr
    here("", *ARMS, "-p", "out.gz")
    assert gzip.decompress(data := (tmp_path / "out.gz").read_bytes()) == b"" != data


def test_a_torn_gzip_of_answers_is_resumed(here, tmp_path):
    lines = [f"{at % 3} |\n" for at in range(60)]
    flags = [*ARMS, "--simulate", "--state", "state", "-p", "out.gz", "--resume"]
    here("".join(lines[:20]), *flags)
    here("".join(lines[:40]), *flags)
    (out := tmp_path / "out.gz").write_bytes(out.read_bytes()[:-12])
    here("".join(lines), *flags)
    assert (
        gzip.decompress(out.read_bytes()).decode()
        == here("".join(lines), *ARMS, "--simulate").stdout
    )
