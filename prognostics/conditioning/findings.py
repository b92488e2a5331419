"""What conditioning did with an asset's readings, and what a prediction should say of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from prognostics.arrays import Bools, Floats
from prognostics.cautions import Caution, CautionKind
from prognostics.chain.time_axis import TimeAxis
from prognostics.conditioning.series import runs

Reason = Literal[
    "excluded", "sentinel", "spike", "stopped", "stuck", "unconfirmed", "warm_up", "wrong_clock"
]

PAST_LIMIT = CautionKind(
    "past_limit", "critical", "The latest reading is past a limit, and is not confirmed."
)
_SET_ASIDE = CautionKind("readings_set_aside", "info", "Some readings were not used.")
_STOPPED = CautionKind("machine_stopped", "info", "The machine is standing.")
_SEEMS_STOPPED = CautionKind("seems_stopped", "warning", "The readings look like a stop.")
_STUCK = CautionKind("stuck_sensor", "warning", "A sensor repeats one value.")
_WRONG_CLOCK = CautionKind("wrong_clock", "warning", "A row is dated far from all the others.")

_LISTED = 100  # of each reason and signal, the latest; all are counted
_OVERRULE = "A `kept` annotation overrules this."


class SetAside(NamedTuple):
    """Readings in a row that were left out for one reason. With no `signal` they are whole rows."""

    reason: Reason
    signal: str | None
    first: float
    last: float
    readings: int


class Concern(NamedTuple):
    """Something that holds for the latest readings, since `time`."""

    kind: Literal["past_limit", "stopped", "seems_stopped", "stuck", "wrong_clock"]
    time: float
    signal: str | None = None
    value: float = 0.0


@dataclass
class Tally:
    """What was set aside for one reason, of one signal. `ongoing` if the latest reading was."""

    reason: Reason
    signal: str | None
    total: int = 0
    spans: list[tuple[float, float, int]] = field(default_factory=list)
    ongoing: bool = False


@dataclass
class Log:
    tallies: dict[str, Tally] = field(default_factory=dict)

    def note(self, reason: Reason, signal: str | None, times: Floats, aside: Bools) -> None:
        """Record which of the next readings, at `times`, are set aside."""
        key = f"{reason} {signal or ''}"
        if not aside.any():
            if times.size and key in self.tallies:
                self.tallies[key].ongoing = False
            return
        tally = self.tallies.setdefault(key, Tally(reason, signal))
        for start, end in runs(aside):
            first, count = float(times[start]), end - start
            if start == 0 and tally.ongoing:
                first, _, before = tally.spans.pop()
                count += before
            tally.spans.append((first, float(times[end - 1]), count))
        tally.total += int(aside.sum())
        tally.spans, tally.ongoing = tally.spans[-_LISTED:], bool(aside[-1])

    def ongoing_since(self, reason: Reason, signal: str | None) -> float | None:
        tally = self.tallies.get(f"{reason} {signal or ''}")
        return tally.spans[-1][0] if tally and tally.ongoing else None


@dataclass(frozen=True)
class Findings:
    """What conditioning has to say of one asset.

    Attributes
    ----------
    period : the stored time that a point of the present life stands for; None if it is a reading.
    coarsest : the longest such period in any life.
    latest : by signal, the time and value of the last reading in use, where points are periods.
    rows : for each stretch between events, the time of one of its rows and how many it has.
    """

    log: Log = field(default_factory=Log)
    concerns: Sequence[Concern] = ()
    period: float | None = None
    coarsest: float | None = None
    latest: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    rows: Sequence[tuple[float, int]] = ()

    @property
    def set_aside(self) -> list[SetAside]:
        """By time. Of a reason that recurs, only the latest are listed."""
        tallies = self.log.tallies.values()
        found = [SetAside(t.reason, t.signal, *span) for t in tallies for span in t.spans]
        return sorted(found, key=lambda each: (each.first, each.reason, each.signal or ""))

    @property
    def totals(self) -> dict[str, int]:
        """How many readings were set aside, by reason."""
        totals: dict[str, int] = {}
        for tally in self.log.tallies.values():
            totals[tally.reason] = totals.get(tally.reason, 0) + tally.total
        return dict(sorted(totals.items()))

    @property
    def unconfirmed(self) -> bool:
        """Whether the latest reading is past a limit, and later ones may yet contradict it."""
        return any(concern.kind == "past_limit" for concern in self.concerns)

    def cautions(self, axis: TimeAxis, since: float) -> list[Caution]:
        """For the prediction of a running life that began at `since`."""
        said = [_worded(concern, axis) for concern in self.concerns]
        tallies = self.log.tallies.values()
        recent = sorted({t.reason for t in tallies if t.spans[-1][1] >= since} - {"excluded"})
        if recent:
            reasons = ", ".join(recent).replace("_", " ")
            text = f"Some readings were set aside ({reasons}). The asset's conditioning lists them."
            said.append(_SET_ASIDE(text))
        return said


AS_THEY_ARE = Findings()


def _worded(concern: Concern, axis: TimeAxis) -> Caution:
    kind, time, signal, value = concern
    when = f"time {time:.12g}" if axis.kind == "number" else axis.show(time)
    match kind:
        case "past_limit":
            text = f"At {when}, {signal!r} read {value:g}, which is past its limit."
            return PAST_LIMIT(f"{text} Check the asset and its sensor now.", signal)
        case "stopped":
            return _STOPPED(f"It has stood since {when}. Its life counts from when it last ran.")
        case "seems_stopped":
            return _SEEMS_STOPPED(
                f"Since {when} the readings have been near zero, which is taken for a stop. If the "
                f"part was changed, post a `replaced` event. {_OVERRULE}",
                signal,
            )
        case "stuck":
            return _STUCK(f"{signal!r} has read exactly {value:g} since {when}.", signal)
        case "wrong_clock":
            return _WRONG_CLOCK(f"The row dated {when} was set aside. {_OVERRULE}")
