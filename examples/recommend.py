"""Recommend from a product table that changes, when clicks come late and most never come."""

import csv
import random
import tempfile
from collections import defaultdict
from pathlib import Path

from iml_vw import read_catalog
from iml_vw.reductions import default_bandit

PRODUCTS, VISITS, PATIENCE = 5000, 4000, 100
CATEGORIES = ["books", "garden", "games", "kitchen", "luggage", "music", "sport", "toys"]
TASTES = {"student": "games", "parent": "toys", "retired": "garden", "tourist": "luggage"}
dice = random.Random(0)


def made_up_product():
    return {"category": dice.choice(CATEGORIES), "price": round(dice.uniform(5, 100), 2)}


def chance_of_click(visitor, product):
    """The shop never sees this: each kind of visitor has a taste, and all like a low price."""
    return (0.5 if product["category"] == TASTES[visitor] else 0.04) * (1 - product["price"] / 150)


products = {f"sku-{number}": made_up_product() for number in range(PRODUCTS)}
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "products.csv")
    with path.open("w", newline="") as file:
        table = csv.DictWriter(file, ["id", "category", "price"])
        table.writeheader()
        table.writerows({"id": sku, **product} for sku, product in products.items())
    catalog = read_catalog(path)  # or a frame, or a .npy file of embeddings

shop = default_bandit(catalog, seed=0)
due = defaultdict(list)
clicks = []

for visit in range(VISITS):
    visitor = dice.choice(list(TASTES))
    decision = shop.choose({"visitor": visitor})
    clicked = dice.random() < chance_of_click(visitor, products[decision.action])
    clicks.append(clicked)

    # A click takes a while. No click is known only once we have stopped waiting for it.
    due[visit + (dice.randrange(1, PATIENCE) if clicked else PATIENCE)].append((decision, clicked))
    for earlier, reward in due.pop(visit, ()):
        shop.learn(earlier, reward)  # even if its product has sold out since

    if visit % 100 == 99:
        catalog.retire(decision.action)
        products[f"new-{visit}"] = made_up_product()
        catalog.add(f"new-{visit}", products[f"new-{visit}"])
    if visit % 1000 == 999:
        print(f"visits {visit - 998:5,} to {visit + 1:5,}: {sum(clicks[-1000:]) / 1000:.0%} click")

rates = [sum(chance_of_click(v, p) for v in TASTES) / len(TASTES) for p in products.values()]
print(f"a random product: {sum(rates) / len(rates):.0%}; the best one for all: {max(rates):.0%}")
