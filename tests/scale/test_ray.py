"""On a real Ray cluster on loopback. It is slow to start, so one test does all that needs it."""

import ipaddress
import json
import socket

import numpy as np
import psutil

from iml_vw.scale.cluster import LOCAL, connected

# Ridge regression that kills its own process in mid-parcel, once for each file `kill-*`.
ORACLE = """
import glob, os, signal
from iml_vw.oracles import RidgeOracle

class Doomed(RidgeOracle):
    def learn(self, context, *rest):
        if "doom" in context.text and (orders := glob.glob("kill-*")):
            os.remove(orders[0])
            os.kill(os.getpid(), signal.SIGKILL)
        super().learn(context, *rest)
"""


def stream(rounds, doomed):
    rng = np.random.default_rng(0)
    for n in range(rounds):
        yield f"'k{n % 6}/{n} | x:{rng.normal():.3f}{' doom' * (n == doomed)}\n"
        if n >= 5:
            yield f"feedback k{(n - 5) % 6}/{n - 5} reward={rng.random():.3f}\n"


def check_that_it_stays_on_this_machine(ray):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    hosts = {
        end.ip
        for process in processes
        if process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        for connection in process.net_connections()
        for end in (connection.laddr, connection.raddr)
        if end
    }
    assert hosts
    assert all(ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback for host in hosts)
    # That process is the one that asks metadata addresses.
    assert "dashboard" not in ray._private.worker._global_node.all_processes


def check_route(cli, address):
    lines, folder = list(stream(300, doomed=280)), cli.folder
    (folder / "doomed.py").write_text(ORACLE)
    (folder / "actions.vw").write_text("'a |a 0:1\n'b |a 1:1\n'c |a 0:1 1:1\n")
    flags = ["bandit", "--actions", "actions.vw", "--oracle", "doomed:Doomed", "--allow-pickle"]
    alone = cli("route", *flags, "--state", "one", "--summary", "one.json", stdin="".join(lines))

    (folder / "kill-1").touch()
    routed = ["route", "--workers", 2, "--address", address]
    with cli.start(*routed, *flags, "--state", "two", "--summary", "two.json") as live:
        live.stdin.write("".join(lines[:5]))
        live.stdin.flush()
        first = [live.stdout.readline() for _ in range(5)]  # answered before more is sent
        rest, errors = live.communicate("".join(lines[5:]), timeout=200)
    assert live.returncode == 0, errors
    assert not (folder / "kill-1").exists(), "no worker was killed"
    assert "".join(first) + rest == alone.stdout
    assert json.loads((folder / "two.json").read_text()) == json.loads(
        (folder / "one.json").read_text()
    )


def check_sweep(cli, address):
    (cli.folder / "a.vw").write_text("a | x\nb | y\n" * 30 + "a | doom\n")
    words = ["--seeds", 2, "-d", "a.vw", "--output", "json", "bandit", "--actions", "actions.vw"]
    words += ["--oracle", "doomed:Doomed"]
    here = cli("sweep", "--out", "here", "--workers", 1, *words)
    (cli.folder / "kill-2").touch()
    there = cli("sweep", "--out", "there", "--address", address, *words)
    assert not (cli.folder / "kill-2").exists(), "no worker was killed"
    assert there.answers == here.answers
    assert here.answers[0]["seeds"] == 2


def test_results_on_ray_equal_those_of_one_process_although_workers_are_killed(cli):
    with connected(LOCAL, 2) as ray:
        address = ray.get_runtime_context().gcs_address
        check_that_it_stays_on_this_machine(ray)
        check_route(cli, address)
        check_sweep(cli, address)


def test_a_cluster_that_is_not_there_is_refused_at_once(cli):
    (cli.folder / "a.vw").write_text("1 |\n")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        done = cli("sweep", "--address", address, "-d", "a.vw", "bandit", "--arms", 2, status=2)
    assert f"cannot join a Ray cluster at {address}" in done.stderr
