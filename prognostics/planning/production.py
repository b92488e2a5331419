"""Production and maintenance together: machines bid for each task, stops included.

A machine whose risk would pass the plan's limits bids with a stop for its maintenance set. The
earliest finish wins, and then the lower risk. Tasks are taken in order, and no bid looks ahead.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from prognostics.arrays import Floats
from prognostics.errors import InvalidInput
from prognostics.method import Progress, quietly
from prognostics.planning.parts import Used, cautions_on_new_parts, when_new
from prognostics.systems.assessment import Options, assess
from prognostics.systems.plan import Plan, Task
from prognostics.systems.results import Assessment
from prognostics.systems.structure import System


@dataclass(frozen=True)
class Machine:
    """A stop takes `renewal_time` for each component that it renews."""

    system: System
    renewal_time: float = 0.0
    free_at: float = 0.0


@dataclass(frozen=True)
class Stop:
    start: float
    end: float
    renewals: tuple[str, ...]


@dataclass(frozen=True)
class Assignment:
    """`risk` is that anything needed since the machine's last stop is down by `end`."""

    task: str
    machine: str
    start: float
    end: float
    risk: float
    stop: Stop | None


@dataclass(frozen=True)
class Production:
    """`infeasible` says for each task why no machine can take it."""

    assignments: list[Assignment]
    infeasible: dict[str, str]
    warnings: list[str]


@dataclass(frozen=True)
class _State:
    """A machine between tasks. `spent` is each component's usage of its prognoses in `system`."""

    system: System
    spent: Floats
    needed: tuple[str, ...]
    free_at: float

    def assessed(self, task: Task, plan: Plan, options: Options) -> Assessment:
        parts = zip(self.system.components.items(), self.spent.tolist(), strict=True)
        used = {name: [Used(p, spent) for p in part.prognoses] for (name, part), spent in parts}
        since_stop = replace(task, id="before", duration=0.0, needs=self.needed or task.needs)
        tasks = [since_stop, replace(task, id="next")]
        return assess(self.system.after(used), replace(plan, tasks=tasks), options=options)

    def renewing(self, names: Collection[str], time: float) -> "_State":
        parts = self.system.components
        new = {name: [when_new(p) for p in parts[name].prognoses] for name in names}
        spent = np.where([name in new for name in parts], 0.0, self.spent)
        return _State(self.system.after(new), spent, (), self.free_at + time * len(names))

    def after(self, task: Task) -> "_State":
        spent = self.spent + Plan([task]).usage(self.system)[0][0]
        needed = tuple(dict.fromkeys([*self.needed, *task.needs]))
        return _State(self.system, spent, needed, self.free_at + task.duration)


def assign(
    machines: Mapping[str, Machine],
    plan: Plan,
    *,
    only_on: Mapping[str, Collection[str]] | None = None,
    options: Options | None = None,
    progress: Progress = quietly,
) -> Production:
    """A machine can do a task if it has all that the task needs, and `only_on` allows it."""
    options = options or Options()
    states = {
        name: _State(each.system, np.zeros(len(each.system.components)), (), each.free_at)
        for name, each in machines.items()
    }
    able = [_able(machines, task, i, only_on or {}) for i, task in enumerate(plan.tasks)]
    assignments, infeasible, notes = [], {}, list[str]()
    for i, task in enumerate(plan.tasks):
        bids, refusals = [], []
        for name in able[i]:
            progress(i / len(plan.tasks), f"taking bids for task {i + 1}")
            state, stop = states[name], None
            parts = state.system.components
            own = replace(task, severity={c: s for c, s in task.severity.items() if c in parts})
            found = state.assessed(own, plan, options)
            if not found.tasks[-1].feasible and found.maintenance:
                renewals = tuple(each.component for each in found.maintenance)
                state = state.renewing(renewals, machines[name].renewal_time)
                stop = Stop(states[name].free_at, state.free_at, renewals)
                found = state.assessed(own, plan, options)
            verdict = found.tasks[-1]
            if verdict.feasible:
                risk, start = verdict.failure.under(options.measure), state.free_at
                bid = Assignment(task.id, name, start, start + task.duration, risk, stop)
                bids.append((bid, state.after(own), found.notes))
            else:
                refusals.append(f"On {name}, even after renewals, {verdict.reason}.")
        if not bids:
            infeasible[task.id] = " ".join(refusals)
            continue
        won, after, own_notes = min(bids, key=lambda bid: (bid[0].end, bid[0].risk))
        states[won.machine] = after
        assignments.append(won)
        notes += own_notes if task.duration else ()
    for name in dict.fromkeys(each.machine for each in assignments if each.stop):
        notes += cautions_on_new_parts(machines[name].system)
    if infeasible:
        notes += [note for each in machines.values() for note in cautions_on_new_parts(each.system)]
    return Production(assignments, infeasible, list(dict.fromkeys(notes)))


def _able(
    machines: Mapping[str, Machine], task: Task, index: int, only_on: Mapping[str, Collection[str]]
) -> list[str]:
    allowed = only_on.get(task.id, machines)
    for name in sorted(set(allowed) - machines.keys()):
        raise InvalidInput(f"{name!r} is not among the machines", field=f"tasks.{index}.machines")
    able = [name for name in allowed if machines[name].system.index.keys() >= set(task.needs)]
    if not able:
        message = f"no machine that may do task {task.id!r} has all of {', '.join(task.needs)}"
        raise InvalidInput(message, field=f"tasks.{index}.needs")
    for part in task.severity:
        if not any(part in machines[name].system.components for name in able):
            message = f"no machine that can do task {task.id!r} has a component {part!r}"
            raise InvalidInput(message, field=f"tasks.{index}.severity")
    return able
