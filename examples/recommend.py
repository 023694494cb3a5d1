"""Recommend from a large catalog that changes, when clicks come late and most never come."""

from collections import defaultdict

import numpy as np

from iml_vw import Catalog
from iml_vw.reductions import SpannerIGW

ITEMS, WIDTH, VISITS, PATIENCE = 200_000, 12, 6000, 200
rng = np.random.default_rng(0)


def directions(count):
    vectors = rng.normal(size=(count, WIDTH))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


tastes = dict(zip(["student", "parent", "retired", "tourist"], directions(4), strict=True))
catalog = Catalog(directions(ITEMS))  # or read_catalog("items.npy"), which is memory-mapped
shop = SpannerIGW(catalog, seed=0)  # builds an index, and keeps it
due = defaultdict(list)
clicks = []

for visit in range(VISITS):
    visitor = str(rng.choice(list(tastes)))
    decision = shop.choose({"visitor": visitor})

    # The shop never sees this: the closer an item is to a taste, the likelier the click.
    liking = catalog.embeddings[catalog.row_of(decision.action)] @ tastes[visitor]
    clicks.append(rng.random() < 0.5 / (1 + np.exp(4 - 8 * liking)))
    # A click takes a while. No click is known only once we have stopped waiting for it.
    due[visit + (rng.integers(1, PATIENCE) if clicks[-1] else PATIENCE)].append(
        (decision, clicks[-1])
    )
    for earlier, clicked in due.pop(visit, ()):
        shop.learn(earlier, clicked)  # even if its item has sold out since

    if visit % 100 == 99:
        catalog.retire(decision.action)
        catalog.add(f"new-{visit}", directions(1)[0])
    if visit % 1000 == 999:
        print(f"visits {visit - 998:5,} to {visit + 1:5,}: {np.mean(clicks[-1000:]):.0%} click")

chance = np.mean(0.5 / (1 + np.exp(4 - 8 * directions(10_000)[:, 0])))
print(f"a random item: {chance:.0%}; no item can pass 50%")
