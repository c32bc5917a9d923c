"""Gathers all metrics at each scrape."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from dispatcher.metrics.campaigns import MAX_CAMPAIGNS, campaign_metrics
from dispatcher.metrics.counters import Counters
from dispatcher.metrics.lab import machine_metrics, resource_metrics
from dispatcher.model.lab_api import LabApi


@dataclass(frozen=True, eq=False)
class LabCollector(Collector):
    """Gauges are read from the lab when asked for, so what has left the lab leaves no series."""

    lab_api: LabApi
    counters: Counters
    lab_file_refused: Callable[[], bool]

    def collect(self) -> Iterator[Metric]:
        lab = self.lab_api.lab_view()
        yield GaugeMetricFamily(
            "tcsched_lab_trouble",
            "1 while no test can start, because Redis is away or the disk is full.",
            bool(lab.trouble),
        )
        yield GaugeMetricFamily(
            "tcsched_lab_file_refused",
            "1 while the lab file is bad and an older one is in force.",
            self.lab_file_refused(),
        )
        yield from campaign_metrics(self.lab_api.summaries(MAX_CAMPAIGNS), lab.now_at)
        yield from machine_metrics(lab, self.counters)
        yield from resource_metrics(lab, self.counters)
        for family in self.counters.registry.collect():
            family.samples = [each for each in family.samples if not each.name.endswith("_created")]
            yield family
