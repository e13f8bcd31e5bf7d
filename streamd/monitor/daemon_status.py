"""A daemon's status, as `streamd status --json` gives it, in typed form."""

from msgspec import Struct

from streamd.core.readout import SiteView
from streamd.monitor.joint_views import JointView


class RunningModel(Struct, frozen=True):
    name: str | None
    hash: str
    classes: tuple[str, ...]
    delay_ms: float


class ChannelFault(Struct, frozen=True):
    """The running model's verdict on one of its channels."""

    channel: str
    fault: str | None
    remedy: str | None


class Battery(Struct, frozen=True):
    volts: float | None
    percent: float | None


class OutputLink(Struct, frozen=True):
    connected: bool
    device: str | None
    positions: dict[str, float | None]
    """Of a hand's motors, from 0 for open to 1 for closed."""


class Sink(Struct, frozen=True):
    name: str
    dropped: int
    failure: str | None
    link: OutputLink | None = None


class DayOfUse(Struct, frozen=True):
    day: str
    fit: float | None
    verdict: str
    active_s: float
    can_go_back: bool


class AdaptationStatus(Struct, frozen=True):
    paused: bool
    fit: float | None
    """The share of recent long contractions that commanded a movement."""
    verdict: str
    advice: str
    days: tuple[DayOfUse, ...]
    problem: str | None


class DaemonStatus(Struct, frozen=True):
    name: str
    version: str
    pid: int
    uptime_s: float
    source: str | None
    model: RunningModel | None
    chosen: tuple[str, ...]
    set_aside: str | None
    back_to: str | None
    holds: tuple[str, ...]
    hold_id: str | None
    viewers: int
    state: str
    label: str
    connected: bool
    device: str | None
    problem: str | None
    channel_faults: tuple[ChannelFault, ...]
    left_out: tuple[str, ...]
    battery: Battery | None
    counts: dict[str, int]
    latency_ms: dict[str, float] | None
    """By percentile: p50, p95 and p99."""
    sinks: tuple[Sink, ...]
    adaptation: AdaptationStatus | None = None
    rest_class: str | None = None
    """The monitor adds this and what follows, from the running model's file."""
    speed_factors: dict[str, float] = {}
    """Of each movement that can be tuned."""
    joints: tuple[JointView, ...] = ()
    sites: tuple[SiteView, ...] = ()
