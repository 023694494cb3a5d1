"""Write the samples of the present stored format: `python tests/stored/make.py`.

Run it when `model_file.FORMAT` rises. The archive of a format that was released never changes.
"""

import json
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from iml_vw import Arms, Catalog, Durable, Interval, Listed, Menu, Subsets, save
from iml_vw import oracles as o
from iml_vw import reductions as r
from iml_vw.learners.bandit import Bandit
from iml_vw.learners.experiment import Experiment
from iml_vw.logs.book import appending
from iml_vw.storage.model_file import FORMAT

ROUNDS = 40


def catalog():
    return Catalog([[1, 0], [0, 1], [-1, 0.5]], ["tea", "cola", "milk"])


def bases():
    return [r.SpannerIGW(catalog(), seed=1), r.Restricted(r.SquareCB(catalog(), seed=2), "c")]


LEARNERS = {
    "spanner-igw": lambda: r.SpannerIGW(catalog(), seed=0),
    "spanner-greedy-ridge": lambda: r.SpannerGreedy(catalog(), o.RidgeOracle(), seed=0),
    "squarecb-vw": lambda: r.SquareCB(catalog(), o.VWOracle("-b 8 -q ca"), seed=0),
    "epsilon-river": lambda: r.EpsilonGreedy(catalog(), o.RiverOracle(), seed=0),
    "slates": lambda: r.Slates(r.SpannerIGW(catalog(), seed=0), size=2),
    "adf": lambda: r.SquareCB(Listed(), seed=0),
    "subsets": lambda: r.SpannerIGW(Subsets(4, 2), seed=0),
    "smooth-igw": lambda: r.SmoothIGW(Interval(0, 1), seed=0),
    "smooth-corral": lambda: r.SmoothCorral(
        [r.SmoothIGW(catalog(), smoothness=h, seed=1) for h in (0.5, 1)], seed=0
    ),
    "scout": lambda: r.ScoutUCB(Arms(3), seed=0),
    "moss": lambda: r.MOSS(Arms(3), seed=0),
    "moss-plus": lambda: r.MOSSPlusPlus(Arms(3), seed=0),
    "emp-moss-plus": lambda: r.EmpMOSSPlusPlus(Arms(3), seed=0),
    "parallel": lambda: r.Parallel(Arms(3), best_mean=1, seed=0),
    "linucb": lambda: r.LinUCB(catalog(), seed=0),
    "linucb-plus": lambda: r.LinUCBPlusPlus(catalog(), seed=0),
    "linucb-plus-corral": lambda: r.LinUCBPlusPlusCorral(catalog(), seed=0),
    "corral": lambda: r.Corral(bases(), seed=0),
    "dynamic-balancing": lambda: r.DynamicBalancing(bases(), seed=0),
    "abstaining": lambda: r.AbstainingLearner(seed=0),
    "abstaining-vw": lambda: r.AbstainingLearner(o.VWOracle("-b 8"), seed=0),
    "epoch": lambda: r.EpochLearner(seed=0),
    "constant-label": lambda: r.ConstantLabelLearner(seed=0),
    "misspecified": lambda: r.MisspecifiedLearner(seed=0),
    "neural-cal": lambda: r.NeuralCAL(o.RidgeOracle(), seed=0),
    "neural-cal-plus": lambda: r.NeuralCALPlusPlus(o.RidgeOracle(), seed=0),
    "gems-c": lambda: r.GEMSc(catalog(), seed=0),
    "gems-b": lambda: r.GEMSb(catalog(), budget=5_000, seed=0),
    "gems-m": lambda: r.GEMSm(catalog(), tolerance=0.01, seed=0),
    "rage": lambda: r.RAGE(catalog(), seed=0),
}


def play(learner, rounds=ROUNDS, seed=0):
    """Go on learning, and give all that was decided."""
    rng, said = np.random.default_rng(seed), []
    if isinstance(learner, Experiment):
        for action, count in (batch := learner.ask()).items():
            for _ in range(count):
                learner.tell(action, 0.1 * (action == "tea") + rng.normal())
        return [batch, learner.best]
    for _ in range(rounds):
        x = {"c": {"x": rng.normal(), "word": f"w{rng.integers(3)}"}}
        if not isinstance(learner, Bandit):
            said.append(learner.predict_one(x))
            if said[-1][1]:
                learner.learn_one(x, x["c"]["x"] > 0)
            continue
        is_listed = isinstance(learner.actions, Listed)
        request = {"menu": Menu({"tea": "|a hot", "cola": "|a cold"})} if is_listed else {}
        decision = learner.choose(x, **request)
        said.append((decision.action, decision.probability))
        learner.learn(decision, [1, 0] if isinstance(learner, r.Slates) else rng.random())
    return said


def trained(name):
    play(learner := LEARNERS[name]())
    return learner


def write_state(folder, learner, outcome):
    """A folder as a kill leaves it. `a` to `d` were asked, and the journal answers `a` and `b`."""
    with Durable(folder, lambda: learner, max_pending=50) as live:
        for tag in "abcd":
            live.ask(tag, {"c": {"x": 1.5, "word": tag}})
    live = Durable(folder)
    live.tell("a", **{outcome: 1})
    live.feed([f"feedback b {outcome}=0"])
    live.ask("e", {"c": {"x": -1}})
    files = {path.name: path.read_bytes() for path in folder.iterdir()}
    live.close()
    return files


def write_log(folder):
    """Tea earns 1, and the others 0. The last decision has no reward."""
    with (
        Durable(folder / "logged", LEARNERS["spanner-igw"]) as live,
        appending(folder / "log") as live.session.logbook,
    ):
        actions = [live.ask(at, {"c": {"x": at}})["action"] for at in range(9)]
        for at, action in enumerate(actions[:-1]):
            live.tell(at, reward=action == "tea")
    return {"decisions.log": (folder / "log").read_bytes(), "actions.json": json.dumps(actions)}


def samples(folder):
    files = write_log(folder)
    for name in LEARNERS:
        save(trained(name), folder / "model")
        files[f"{name}.model"] = (folder / "model").read_bytes()
    for name, outcome in (("spanner-igw", "reward"), ("abstaining", "label")):
        state = write_state(folder / name, LEARNERS[name](), outcome)
        files |= {f"{name}.state/{file}": data for file, data in state.items()}
    return files


if __name__ == "__main__":
    target = Path(__file__).with_name(f"format-{FORMAT}.zip")
    with tempfile.TemporaryDirectory() as scratch:
        made = samples(Path(scratch))
    with zipfile.ZipFile(target, "w") as archive:
        for name, data in made.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, 9)
