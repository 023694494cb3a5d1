"""Plain text, a real log and explanations, each through the command line."""

import csv
import gzip
import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import COMMAND, Bench
from iml_vw.features.rows.encoder import SentenceEncoder

EARLY = 1_000
LOG_COLUMNS = {"action": "item_id", "reward": "click", "probability": "propensity_score"}
LEARNERS = {
    "active": ["active"],
    "bandit, two actions": ["bandit", "--cb", "2", "--simulate"],
    "bandit, a range": ["bandit", "--range", "-6:6", "--simulate"],
}


def run(bench: Bench) -> None:
    """Print the tables."""
    _plain_text(bench)
    _real_log(bench)
    _explanations(bench)


def _command(*words: object) -> str:
    words = (COMMAND, *map(str, words), "--quiet")
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


def _plain_text(bench: Bench) -> None:
    with gzip.open(bench.data / "bandit" / "clinc-words.vw.gz", "rt") as file:
        rows = [line.strip().split(" |c ") for line in file][: 200 if bench.quick else None]
    labels, texts = zip(*rows, strict=True)
    intents = sorted(set(labels))
    stream, catalog = bench.scratch / "queries.csv", bench.scratch / "intents.csv"
    pd.DataFrame({"text": texts, "label": labels}).to_csv(stream, index=False)
    titles = [intent.replace("_", " ") for intent in intents]
    pd.DataFrame({"id": intents, "name": titles}).to_csv(catalog, index=False)
    # Kept in the cache, so that the runs below do not encode them again.
    encoder = SentenceEncoder()
    names = encoder.encode(titles, keep=True)
    nearest = np.array(intents)[(encoder.encode(texts, keep=True) @ names.T).argmax(axis=1)]
    hits = {"the nearest name, with no learning": nearest == labels}
    for name, flags in {"words alone": [], "`--embed`": ["--embed"]}.items():
        words = "bandit", "--actions", catalog, "-d", stream, "--simulate", "--output", "csv"
        answers = csv.DictReader(_command(*words, *flags).splitlines())
        hits[name] = np.array([row["action"] == row["label"] for row in answers])
    bench.table(
        f"clinc as plain text: mean reward over {len(rows):,} rounds",
        ["", "all rounds", f"the first {EARLY:,}", "the last fifth"],
        [[n, h.mean(), h[:EARLY].mean(), h[-len(h) // 5 :].mean()] for n, h in hits.items()],
    )


def _real_log(bench: Bench) -> None:
    folder = bench.data / "open-bandit"
    flags = [word for role, name in LOG_COLUMNS.items() for word in (f"--{role}-column", name)]
    flags += ["--actions", folder / "items.csv", "--policy", "uniform", "--output", "json"]
    result = json.loads(_command("evaluate", "-d", folder / "bts.csv.gz", *flags))
    log, uniform = pd.read_csv(folder / "bts.csv.gz"), pd.read_csv(folder / "random.csv.gz").click
    weights = 1 / len(pd.read_csv(folder / "items.csv")) / log.propensity_score
    total = (weights * log.click).sum()
    direct = {"ips": total / len(log), "snips": total / weights.sum()}
    rows = [
        [
            name.upper(),
            f"{found['value']:.6f}",
            f"{direct[name]:.6f}",
            _span(found["low"], found["high"]),
        ]
        for name in direct
        for found in [result[name]]
    ]
    rate, radius = uniform.mean(), 1.96 * uniform.sem()
    rows.append(
        ["clicks in `random.csv.gz`", "", f"{rate:.6f}", _span(rate - radius, rate + radius)]
    )
    headings = ["", "`evaluate`", "calculated directly", "95% interval"]
    bench.table("The uniform policy's click rate, judged from `bts.csv.gz`", headings, rows)


def _span(low: float, high: float) -> str:
    return f"{low:.4f} to {high:.4f}"


def _explanations(bench: Bench) -> None:
    seeds, size = (1, 200) if bench.quick else (5, 2_000)
    rows = [
        [name, sum(_names_them(bench.scratch, name, seed, size) for seed in range(seeds))]
        for name in LEARNERS
    ]
    title = f"`explain --overall --top 3`, after {size:,} rows"
    bench.table(title, ["learner", f"streams of {seeds} in which it names those three"], rows)


def _names_them(scratch: Path, learner: str, seed: int, size: int) -> bool:
    rng = np.random.default_rng(seed)
    z, chosen = rng.standard_normal((size, 50)), rng.choice(50, 3, replace=False)
    total = z[:, chosen] @ rng.choice([-1, 1], 3) + 0.5 * rng.standard_normal(size)
    table = pd.DataFrame((z + rng.normal(0, 5, 50)) * 10 ** rng.uniform(-1, 3, 50)).add_prefix("x")
    table["label"] = total if "range" in learner else (total > 0) + int("two" in learner)
    table.to_csv(scratch / "stream.csv", index=False)
    table[:50].to_csv(scratch / "asked.csv", index=False)
    _command(*LEARNERS[learner], "-d", scratch / "stream.csv", "-f", scratch / "model")
    flags = "-i", scratch / "model", "-d", scratch / "asked.csv", "--overall", "--top", 3
    found = json.loads(_command("explain", *flags, "--output", "json"))["overall"]
    return set(found) == {f"x{at}" for at in chosen}
