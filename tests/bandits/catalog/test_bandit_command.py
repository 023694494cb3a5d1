import gzip
import json
import subprocess
import sys

import numpy as np
import pytest

from iml_vw import DataError, read_catalog

SHOP = "'tea |a 0:1 1:0\n'coffee |a 0:0 1:1\n'water |a 0:-1 1:-1\n"
RIGHT = {"morning": "coffee", "evening": "tea", "night": "water"}
TIMES = np.random.default_rng(0).choice(list(RIGHT), 300)
TRUTH = "".join(f"{RIGHT[time]} |c {time}\n" for time in TIMES)
BANDIT = ("bandit", "--actions", "shop.vw", "--output", "json")


@pytest.fixture(autouse=True)
def shop(tmp_path):
    (tmp_path / "shop.vw").write_text(SHOP)


def test_a_live_client_gets_the_decisions_of_the_simulation(cli, tmp_path):
    (tmp_path / "truth.gz").write_bytes(gzip.compress(TRUTH.encode()))
    done = cli(*BANDIT, "-d", "truth.gz", "--simulate", "--seed", 3, "--summary", "summary.json")
    hits = []
    with cli.start(*BANDIT, "--seed", 3, "--quiet") as live:
        for at, (time, simulated) in enumerate(zip(TIMES, done.answers, strict=True)):
            print(f"'u{at} |c {time}", file=live.stdin)
            assert json.loads(live.stdout.readline()) == {**simulated, "id": f"u{at}"}
            hits.append(simulated["action"] == RIGHT[time])
            print(f"feedback u{at} cost={-hits[-1]}", file=live.stdin)
        assert live.communicate() == ("", "")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["examples"], summary["average_reward"]) == (300, np.mean(hits))
    assert np.mean(hits) > 0.85
    assert "average reward" in done.stderr


def test_feedback_may_come_late_out_of_order_or_never(cli):
    rng, hits = np.random.default_rng(0), []
    with cli.start(*BANDIT, "--quiet") as live:
        for batch, times in enumerate(TIMES.reshape(10, 30)):
            live.stdin.write("".join(f"'{batch}-{at} |c {t}\n" for at, t in enumerate(times)))
            hits = [json.loads(live.stdout.readline())["action"] == RIGHT[time] for time in times]
            for at in rng.permutation(30)[:20]:
                print(f"feedback {batch}-{at} reward={hits[at]:d}", file=live.stdin)
        assert live.communicate() == ("", "")
    assert np.mean(hits) > 0.85


def test_a_live_process_reports_bad_lines_and_answers_each_request_once(cli):
    lines = [
        ("'a |c x", None),
        ("'b |c x:nan", "finite"),
        ("'c no bar", "no '|'"),
        ("'a |c again", "in use"),
        ("feedback z reward=1", "unknown"),
        ("feedback a reward=1,5", "not a number"),
        ("feedback a reward=nan", "finite"),
        ("feedback a", "name=value"),
        ("feedback a reward=1", None),
        ("feedback a reward=1", "already answered"),
        ("juice:1:0.5 'd|c x", "not in the catalog"),
        ("tea:1:1.5 'e|c x", "outside (0, 1]"),
        ("tea 'f|c x", "--simulate"),
        ("tea:1:0.5 2 'g|c:2 x", None),
    ]
    done = cli(*BANDIT, "--quiet", stdin="\n".join(line for line, _ in lines), status=1)
    assert "".join(answer["id"] for answer in done.answers) == "abcadefg"
    assert ["action" in answer for answer in done.answers] == [True, *[False] * 6, True]
    expected = [(number, cause) for number, (_, cause) in enumerate(lines, 1) if cause]
    for message, (number, cause) in zip(done.stderr.splitlines(), expected, strict=True):
        assert f"line {number}:" in message
        assert cause in message


def test_a_bad_line_stops_a_file_and_what_was_learned_runs_frozen(cli, tmp_path):
    (tmp_path / "truth.vw").write_text(TRUTH + "juice |c noon\ntea |c noon\n")
    done = cli(*BANDIT, "-d", "truth.vw", "--simulate", "-f", "first", status=1)
    assert len(done.answers) == 300
    assert "line 301: the action 'juice'" in done.stderr
    (tmp_path / "shop.vw").unlink()
    frozen = cli("bandit", "-i", "first", "-t", "--simulate", "-f", "second", stdin=TRUTH)
    actions = [line.partition(":")[0] for line in frozen.stdout.splitlines()]
    assert np.mean([a == RIGHT[time] for a, time in zip(actions, TIMES, strict=True)]) > 0.95
    facts = json.loads(cli("inspect", "second").stdout)
    assert (facts["format"], facts["learner"], facts["rounds_learned"]) == (2, "SpannerIGW", 300)


def test_an_oracle_of_the_users_own(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "class Coffee:\n"
        "    def predict(self, context, action): return action[1]\n"
        "    def learn(self, context, action, target, weight): pass\n"
    )
    flags = "--oracle", "mine:Coffee", "--explore", "spanner-greedy", "--epsilon", 0
    [answer] = cli(*BANDIT, *flags, "-f", "m", stdin="'a |").answers
    assert answer == {"id": "a", "action": "coffee", "probability": 1}
    again = cli("bandit", "-i", "m", "--allow-pickle", "--output", "json", stdin="'a |")
    assert again.answers == [answer]


def test_an_action_between_others_is_found_and_the_catalog_keeps_its_width(cli, tmp_path):
    (tmp_path / "a.csv").write_text("id,price,size\ntea,1,1\ncola,2,2\ncocoa,3,1\nwater,2,3\n")
    lines = "cola |c x\n" * 200 + "action update cola |a price:2.1 size:2\n" + "cola |c x\n" * 100
    lines += "action add milk |a price:1\naction add milk |a price:1 size:2\n"
    flags = "--actions", "a.csv", "--simulate", "--skip-bad-lines", "--output", "json"
    done = cli("bandit", *flags, stdin=lines)
    assert [answer["action"] for answer in done.answers[-100:]].count("cola") > 90
    assert done.stderr.count("Error") == 1
    assert "line 302: wrong width: this action's is 1 and the catalog's is 2" in done.stderr


def test_a_model_takes_feedback_for_the_run_that_saved_it(cli, tmp_path):
    cli("bandit", "--arms", 3, "-f", "m", "--log", "log", stdin="'a |\n'b |\n'c |\n")
    lines = "'b |\n'b |\nfeedback a reward=1\nfeedback b reward=0\n"
    done = cli("bandit", "-i", "m", "--log", "log", "--summary", "s", stdin=lines, status=1)
    assert done.stderr.count("Error") == 1
    assert "line 2: the id 'b' is in use" in done.stderr
    summary = json.loads((tmp_path / "s").read_text())
    assert (summary["rewarded"], summary["pending"]) == (2, 1)
    events = map(json.loads, (tmp_path / "log").read_text().splitlines())
    assert [event["number"] for event in events] == [0, 1, 2, 3, 0, 3]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--epsilon", "0.1"], "--epsilon has no effect"),
        (["--explore", "best"], "spanner-igw"),
        (["--oracle", "nowhere:make"], "cannot be made"),
        (["-f", "no/such/folder"], "does not exist"),
    ],
)
def test_bad_usage_exits_with_2(cli, flags, cause):
    assert cause in cli(*BANDIT, *flags, status=2).stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SHOP + "'juice |a 0:1\n", "line 4: ragged"),
        ("'juice |a 0:1 1:1 2:1\n" + SHOP, "line 1: ragged"),
        (SHOP + "'tea |a 0:1 1:1\n", "line 4: .*duplicate"),
        (SHOP + "'juice |a 0:1 1:nan\n", "line 4: .*finite"),
        (SHOP + "|a 0:1 1:1\n", "line 4"),
        ("\n", "empty"),
    ],
)
def test_a_bad_catalog_is_refused_by_line(tmp_path, text, message):
    (tmp_path / "shop.vw").write_text(text)
    with pytest.raises(DataError, match=message):
        read_catalog(tmp_path / "shop.vw")


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from iml_vw.cli.main import main; main(['--help'], standalone_mode=False);"
        "sys.exit(' '.join({'numpy', 'numba', 'river', 'vowpalwabbit'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (0, b"")
