"""`--daemon` and `--output vw`, beside what VW itself prints."""

import random
import re
import socket
from contextlib import contextmanager

import pytest
import vowpalwabbit
from click.testing import CliRunner

from benchmarks.runtime.clients import HOST, started
from iml_vw import Durable
from iml_vw.cli.main import main
from tests.conftest import COMMAND

ADF = "shared 'u |c x\n|a p\n|a q\n|a r\n\nshared 'u |c y\n|a p\n0:1:0.5 |a q\n\n"


def ours(text, folder, *words):
    (folder / "in").write_text(text)
    done = CliRunner().invoke(main, [*words, "--output=vw", "--quiet", "-d", str(folder / "in")])
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.mark.parametrize(
    ("theirs", "flags", "text"),
    [
        ("--cb_explore_adf", "--cb_explore_adf", ADF),
        ("--cb_explore 3", "--cb=3", "'a | x\n'a | x\n1:1:0.5 | x\n"),
        (
            "--cats 4 --min_value 0 --max_value 9 --bandwidth 1",
            "--range=0:9",
            "'a | x\nca 2:1:0.1 | x\n" * 9,
        ),
    ],
    ids=["adf", "cb", "cats"],
)
def test_a_bandit_s_lines_have_the_form_of_vw_s(theirs, flags, text, tmp_path):
    lines = ours(text, tmp_path, "bandit", flags)
    files = ["-d", str(tmp_path / "in"), "-p", str(tmp_path / "out")]
    vowpalwabbit.Workspace(arg_list=[*theirs.split(), "--quiet", *files]).finish()
    number = re.compile(r"[0-9][0-9.e+-]*")
    assert number.sub("N", lines) == number.sub("N", (tmp_path / "out").read_text())
    for line in filter(None, lines.splitlines()):
        if "cats" in theirs:
            action, density = map(float, line.split(","))
            assert 0 <= action <= 9 and density > 0
        else:
            places, chances = zip(
                *(pair.split(":") for pair in line.split()[0].split(",")), strict=True
            )
            assert sorted(map(int, places)) == list(range(len(places)))
            assert sum(map(float, chances)) == pytest.approx(1, abs=1e-4)


def test_a_file_of_vw_s_lines_is_resumed(tmp_path):
    flags = [
        "bandit",
        "--adf",
        f"--state={tmp_path / 'state'}",
        "--resume",
        f"-p{tmp_path / 'out'}",
    ]
    ours(ADF, tmp_path, *flags)
    (tmp_path / "out").write_text((tmp_path / "out").read_text()[:-1])
    ours(ADF * 2, tmp_path, *flags)
    assert (tmp_path / "out").read_text() == ours(ADF * 2, tmp_path, "bandit", "--adf")


@contextmanager
def connected(port):
    with (
        socket.create_connection((HOST, port), 120) as connection,
        connection.makefile() as file,
    ):

        def send(text):
            connection.sendall(text.encode())
            return file.readline()

        yield send


def test_an_active_client_of_vw_teaches_it(tmp_path):
    """VW answers `prediction tag`, with an importance if it asks. The label comes as a new line."""
    command = [COMMAND, "active", "--daemon", "--port=0", "--port_file=port", "--output=vw"]
    rng, asked, right = random.Random(0), 0, []
    with started([*command, "--state=state"], tmp_path) as live, connected(live.port) as send:
        for at in range(300):
            x, tag = rng.gauss(0, 1), "'same" * (at % 2)
            prediction, echoed, *importance = send(f"{tag}| x:{x}\n").removesuffix("\n").split(" ")
            assert echoed == tag[1:] and re.fullmatch(r"-?\d\.\d{6}", prediction)
            right.append((float(prediction) > 0) == (x > 0))
            if importance:
                asked += 1
                tag = echoed or "'empty"  # as VW's own client does
                line = f"{1 if x > 0 else -1} {float(*importance)} {tag} | x:{x}\n"
                assert len(send(line).split(" ")) == 2
        assert (tmp_path / "port").read_text() == f"{live.port}\n"
        live.process.terminate()
        assert live.process.wait(60) == 0
    with Durable(tmp_path / "state") as state:
        assert state.summary()["queries"] == state.summary()["labels_learned"] == asked < 200
    assert sum(right[-100:]) > 90


def test_connections_share_a_learner_and_a_bad_one_harms_no_other(tmp_path):
    command = [COMMAND, "bandit", "--cb_explore_adf", "--port=0", "--output=vw", "--state=state"]
    with (
        started(command, tmp_path) as live,
        connected(live.port) as send,
        socket.create_connection((HOST, live.port)) as stalled,
    ):
        stalled.sendall(b"shared |c x\n|a p\n")
        with connected(live.port) as teach:
            for _ in range(40):
                teach("shared |c x\n0:0:0.5 |a p\n|a q\n\n"), teach("")
                teach("shared |c x\n|a p\n0:-1:0.5 |a q\n\n"), teach("")
        with connected(live.port) as page:
            assert "iml-vw serve" in page("POST / HTTP/1.1\r\n\r\n0:-9:0.5 |a p\n\n")
        with connected(live.port) as endless:
            assert "the limit" in endless("x" * (2**20 + 1))
        assert (send("shared |c x:1,5\n|a p\n\n"), send("")) == ("error\n", "\n")
        chances = dict(pair.split(":") for pair in send("shared |c x\n|a p\n|a q\n\n").split(","))
        assert float(chances["1"]) > 0.9
        live.process.kill(), live.process.wait()
    with Durable(tmp_path / "state") as state:
        assert state.summary()["examples"] == 81
