"""Let Corral find out which of three delivery-time bandits to trust, with feedback that is late."""

from collections import deque

import numpy as np

from iml_vw import Decision, Interval
from iml_vw.reductions import Corral, Restricted, SmoothIGW

minutes = Interval(10, 90)
bases = {
    "route only": Restricted(SmoothIGW(minutes, seed=1), ["route"]),
    "route and weather": SmoothIGW(minutes, seed=2),
    "explores too much": SmoothIGW(minutes, smoothness=1e-5, seed=3),
}
master = Corral(bases.values(), seed=0)
rng = np.random.default_rng(0)
on_the_road: deque[tuple[Decision, float]] = deque()

print(f"{'orders':>6}", *(f"{name:>18}" for name in bases))
for order in range(1, 4097):
    km, rain = rng.uniform(1, 12), rng.random()
    promise = master.choose({"route": {"km": km}, "weather": {"rain": rain}})
    on_the_road.append((promise, 12 + 3.5 * km + 25 * rain + 2 * rng.normal()))

    if len(on_the_road) > 20:
        promise, taken = on_the_road.popleft()
        master.learn(promise, -abs(promise.action - taken))
    if order >= 64 and order.bit_count() == 1:
        print(f"{order:6}", *(f"{weight:18.3f}" for weight in master.weights))
