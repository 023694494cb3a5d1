"""`iml-vw label --simulate`, beside random labels and margin sampling."""

import json
import subprocess

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

from benchmarks.active.data import text_of
from benchmarks.harness import COMMAND, Bench
from iml_vw import Featuriser
from iml_vw.reductions import PoolLearner


def run(bench: Bench) -> None:
    """Print the table."""
    size, budget = (300, 20) if bench.quick else (None, 1000)
    lines = text_of(bench.data, "clinc-words").splitlines()[:size]
    table = pd.DataFrame([line.strip().split(" |c ") for line in lines], columns=["label", "text"])
    truth, classes, cut = table.label.to_numpy(), sorted(set(table.label)), len(table) * 4 // 5
    table.assign(label=table.label[:cut]).to_csv(data := bench.scratch / "in.csv", index=False)
    out, summary = bench.scratch / "out.csv", bench.scratch / "summary.json"
    words = [COMMAND, "label", "--embed", "--simulate", "--quiet", "--classes", ",".join(classes)]
    words += ["-d", data, "-p", out, "--budget", str(budget), "--summary", summary]
    subprocess.run(words, check=True)
    assert json.loads(summary.read_text())["queries"] == budget
    answers = {"`label --embed`": pd.read_csv(out).prediction.to_numpy()[cut:]}

    featuriser = Featuriser(embed=True)
    drawn = np.random.default_rng(0).permutation(cut)[:budget]
    rows = table.iloc[[*drawn, *range(cut, len(table))]][["text"]]
    pool = PoolLearner(rows, classes, featuriser=featuriser, seed=0)
    for at, row in enumerate(drawn):
        pool.tell(at, truth[row])
    answers["random labels, our model"] = [label for label, _ in pool.predict()[budget:]]

    vectors, taken = featuriser.encoder.encode(list(table.text)), list(drawn[: budget // 10])
    while True:
        model = LogisticRegression(C=30).fit(vectors[taken], truth[taken])
        if len(taken) >= budget:
            break
        second, first = np.sort(model.predict_proba(vectors[:cut]))[:, -2:].T
        first[taken] = np.inf
        taken += np.argsort(first - second)[: budget // 10].tolist()
    answers["margin sampling, logistic regression"] = model.predict(vectors[cut:])
    bench.table(
        f"clinc as plain text, {budget:,} labels",
        ["", "accuracy on the last fifth"],
        [[name, float(np.mean(truth[cut:] == each))] for name, each in answers.items()],
    )
