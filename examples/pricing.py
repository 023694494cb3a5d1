"""Set a price for each customer, and see only whether they bought."""

import numpy as np

from iml_vw import Interval
from iml_vw.reductions import SmoothIGW

CUSTOMERS = 20_000
rng = np.random.default_rng(0)
seller = SmoothIGW(Interval(20, 200), seed=0)
worths, revenues = [], []

for number in range(1, CUSTOMERS + 1):
    days, cabin = int(rng.integers(60)), str(rng.choice(["economy", "business"]))
    worth = 100 - 0.9 * days + 70 * (cabin == "business") + 8 * rng.normal()  # never shown

    decision = seller.choose({"days_ahead": days, "cabin": cabin})
    revenue = decision.action if decision.action <= worth else 0.0
    seller.learn(decision, revenue)

    worths.append(worth)
    revenues.append(revenue)
    if number in (200, 2000, CUSTOMERS):
        print(f"after {number:6,} customers: {np.mean(revenues):.1f} a customer")

fixed = max(price * np.mean(np.array(worths) >= price) for price in range(20, 201))
print(f"the best single price, in hindsight: {fixed:.1f} a customer")
for cabin in ("economy", "business"):
    for days in (2, 50):
        price = seller.greedy({"days_ahead": days, "cabin": cabin})
        print(f"{cabin}, {days} days ahead: ask {price:.0f}")
