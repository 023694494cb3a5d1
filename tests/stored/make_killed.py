"""Write state folders that a real kill left, with the `iml-vw` on the PATH.

Run it with a release, and name the archive for its format: `make_killed.py killed-1.zip`.
Beside each folder go the input and the answers that were printed.
"""

import random
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROUNDS, DELAY = 300, 10
CATALOG = "'tea |a hot\n'a:b,c |a cold\n'milk |a cold white\n"
RUNS = {
    "catalog": "bandit --actions catalog.vw",
    "cb-json": "bandit --cb 3 --output json",
    "slate": "bandit --actions catalog.vw --slate 2",
    "slate-json": "bandit --actions catalog.vw --slate 2 --output json",
    "adf": "bandit --adf",
    "range": "bandit --range 0:0.6666666666666",
    "range-json": "bandit --range 0:1 --output json",
    "arms": "bandit --arms 3",
    "linucb": "bandit --actions catalog.vw --explore linucb",
    "subsets": "bandit --subsets 4:2",
    "corral": "corral --cb 3 --base= --base=--explore=squarecb",
    "simulated": "bandit --cb 3 --simulate --skip-bad-lines",
    "logged": "bandit --cb 3",
    "active": "active",
    "active-json": "active --classes no,yes,maybe --output json",
    "active-simulated": "active --simulate --skip-bad-lines",
}


def request(name, at, x):
    label = {
        "simulated": f"{1 + (x > 0)} ",
        "logged": f"{1 + at % 3}:{-(at % 3 == 1)}:0.333 ",
        "active-simulated": "1 " if x > 0 else "-1 ",
    }.get(name, "")
    line = f"{label}'u{at} |c x:{x:.2f}" + " y:1,5" * (at == 7)
    if name == "active-simulated":
        return line.replace(f"'u{at} ", "") + "\n"
    return f"shared {line}\n'tea |a hot\n'cola |a cold\n\n" if name == "adf" else line + "\n"


def outcome(name, x, answer):
    if name.startswith("active"):
        return "label=" + (("no", "yes") if "json" in name else ("-1", "1"))[x > 0]
    if name.startswith("slate"):
        return "reward=1,0"
    good = answer.startswith(("tea", "2", "0.5", "0,")) or '"action": "2"' in answer
    return f"reward={int(good or ('range' in name and x > 0))}"


def killed(name, folder):
    flags = [*RUNS[name].split(), "--state", name, "--quiet", "--snapshot-seconds", "1000"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    rng, sent, answers, outcomes = random.Random(0), [], [], []
    with subprocess.Popen(["iml-vw", *flags], cwd=folder, text=True, bufsize=1, **pipes) as live:
        for at in range(ROUNDS):
            sent.append(request(name, at, x := rng.gauss(0, 1)))
            if at >= DELAY and at - DELAY != 7 and "simulated" not in name and name != "logged":
                sent[-1] = f"feedback u{at - DELAY} {outcomes[at - DELAY]}\n{sent[-1]}"
            live.stdin.write(sent[-1])
            answers.append(live.stdout.readline())
            assert answers[-1], name
            outcomes.append(outcome(name, x, answers[-1]))
        live.kill()
    files = {f"{name}/{path.name}": path.read_bytes() for path in (folder / name).iterdir()}
    return files | {f"{name}.in": "".join(sent), f"{name}.out": "".join(answers)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(sys.argv[1], "w") as archive:
        Path(scratch, "catalog.vw").write_text(CATALOG)
        for name in RUNS:
            for file, data in killed(name, Path(scratch)).items():
                archive.writestr(zipfile.ZipInfo(file), data, zipfile.ZIP_DEFLATED, 9)
