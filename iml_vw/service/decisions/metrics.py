"""`/metrics`: the learner's figures and the traffic, for Prometheus."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate
from time import perf_counter

from prometheus_client import CollectorRegistry, ProcessCollector, core, generate_latest
from prometheus_client.registry import Collector
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from iml_vw.runtime.sessions.base import Columns

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)
# By a figure's heading: the metric's name, whether it only grows, and its help. A figure that is
# a total and a count becomes a summary.
_METRICS = {
    "examples": ("decisions", True, "Requests that were answered."),
    "rewards seen": ("rewards", True, "Rewards, with those of decisions that expired."),
    "average reward": ("reward", False, "Rewards, by their importance weights."),
    "chance of choice": ("chosen_probability", False, "The chances of the chosen actions."),
    "queries": ("queries", True, "Labels that were asked for."),
    "abstentions": ("abstentions", True, "Examples that got no class."),
    "error": ("error", False, "Mistakes, among the examples whose labels came."),
    "estimated error": ("estimated_error", False, "The learner's estimate of its own error."),
    "waiting": ("waiting_decisions", False, "Decisions that wait for feedback."),
    "expired": ("expired_decisions", True, "Decisions that waited too long."),
    "keys": ("keys", False, "Learners that were opened under route."),
    "batches": ("batches", True, "Batches of requests; each is one write to a journal."),
    "unmatched": ("personalizer_unmatched", True, "Rewards and activations without an event."),
}


class Traffic:
    """Middleware that counts responses by route and status, and times them."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self.responses: Counter[tuple[str, int]] = Counter()
        self.buckets = [0] * (len(_SECONDS) + 1)
        self.seconds = 0.0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = perf_counter()

        async def counted(message: Message) -> None:
            if "status" in message:
                # By the handler's name: a path is the client's to choose, and has no end of values.
                route = getattr(scope.get("endpoint"), "__name__", "none")
                self.responses[route, message["status"]] += 1
                self.seconds += (seconds := perf_counter() - began)
                self.buckets[bisect_left(_SECONDS, seconds)] += 1
            await send(message)

        await self._app(scope, receive, counted)


def page(figures: Columns, traffic: Traffic) -> Response:
    """The metrics in Prometheus's text format."""
    registry = CollectorRegistry()
    registry.register(_Figures(figures, traffic))
    ProcessCollector(registry=registry)
    return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")


class _Figures(Collector):
    def __init__(self, figures: Columns, traffic: Traffic) -> None:
        self._figures, self._traffic = figures, traffic

    def collect(self) -> Iterator[core.Metric]:
        for heading, (name, grows, text) in _METRICS.items():
            value = self._figures.get(heading)
            if isinstance(value, tuple):
                family = core.SummaryMetricFamily(f"iml_vw_{name}", text)
                family.add_sample(f"iml_vw_{name}_sum", {}, value[0])
                family.add_sample(f"iml_vw_{name}_count", {}, value[1])
                yield family
            elif isinstance(value, int | float):
                kind = core.CounterMetricFamily if grows else core.GaugeMetricFamily
                yield kind(f"iml_vw_{name}", text, value)
        traffic, labels = self._traffic, ["route", "status"]
        responses = core.CounterMetricFamily("iml_vw_http_responses", "Responses.", labels=labels)
        for (route, status), count in sorted(traffic.responses.items()):
            responses.add_metric([route, str(status)], count)
        yield responses
        buckets = zip([*map(str, _SECONDS), "+Inf"], accumulate(traffic.buckets), strict=True)
        yield core.HistogramMetricFamily(
            "iml_vw_http_seconds", "The time to a response.", list(buckets), traffic.seconds
        )
