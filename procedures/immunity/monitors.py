"""Makes the automatic EUT monitors that a plan lists."""

from labemc.engine.procedure import Preparation

from .ledger import OPERATOR
from .monitor_base import Monitor, Observation
from .monitor_feed import Feed
from .monitor_line import LineMonitor
from .monitor_meter import MeterMonitor
from .monitor_modbus import ModbusMonitor
from .monitor_python import PythonMonitor
from .monitor_settings import MonitorSettings
from .monitor_stream import Stream

__all__ = ["Monitor", "Observation", "make_monitors"]


def make_monitors(settings: list[MonitorSettings], preparation: Preparation) -> list[Monitor]:
    """Observe them in this order, so that those on one instrument can share its replies."""
    monitors: list[Monitor] = []
    feeds: dict[str, Feed] = {}
    streams: dict[str, Stream] = {}
    for index, entry in enumerate(settings):
        if entry.type == OPERATOR:
            continue
        monitor: Monitor
        if (instrument := entry.instrument) is None:
            monitor = PythonMonitor(entry, preparation, index)
        else:
            feed = feeds.setdefault(instrument, Feed(instrument))
            if entry.type == "line":
                stream = streams.setdefault(instrument, Stream(instrument))
                monitor = LineMonitor(entry, preparation, index, feed, stream)
            else:
                kind = MeterMonitor if entry.type == "meter" else ModbusMonitor
                monitor = kind(entry, preparation, index, feed)
        if monitor.name in (OPERATOR, *(other.name for other in monitors)):
            with preparation.at("monitors", index):
                raise ValueError(f"the name '{monitor.name}' is taken. Give it a 'name' of its own")
        monitors.append(monitor)
    return monitors
