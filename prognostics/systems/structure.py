"""Components and the functions that they serve."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Literal, Self

import numpy as np

from prognostics.arrays import Floats
from prognostics.errors import InvalidInput
from prognostics.systems.graph import Graph, walk
from prognostics.systems.masses import in_series
from prognostics.systems.prognoses import Exponential, Prognosis, check_amount

MAX_ENTITIES = 20_000
MAX_LINKS = 100_000
MAX_PROGNOSES = 50_000
MAX_CYCLE = 500
MAX_STEPS = 2_000_000

Change = Literal["renew", "reset_age"] | Sequence[Prognosis]
"""What maintenance does to a component: make it new, zero its ages, or give new prognoses."""


@dataclass(frozen=True)
class Component:
    """Down when one of its `prognoses` fails or an entity that it `depends_on` is down."""

    prognoses: Sequence[Prognosis]
    depends_on: Sequence[str] = ()
    cost: float | None = None


@dataclass(frozen=True)
class Function:
    """Works while `at_least` of its `members` work; with None, while all do (a series)."""

    members: Sequence[str]
    at_least: int | None = None


@dataclass(frozen=True, eq=False)
class System:
    """Entities by id. Any may feed any other, and cycles are allowed."""

    components: Mapping[str, Component]
    functions: Mapping[str, Function] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._check_size()
        for name, component in self.components.items():
            self._check_component(name, component)
        for name, function in self.functions.items():
            self._check_function(name, function)
        self._check_wiring()

    @cached_property
    def names(self) -> list[str]:
        return [*self.components, *self.functions]

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    @cached_property
    def graph(self) -> Graph:
        inputs = [component.depends_on for component in self.components.values()]
        inputs += [function.members for function in self.functions.values()]
        at_least = {
            self.index[name]: function.at_least
            for name, function in self.functions.items()
            if function.at_least is not None
        }
        numbered = [[self.index[name] for name in names] for names in inputs]
        return Graph(len(self.components), numbered, at_least)

    def find(self, names: Iterable[str], *, who: str, field: str) -> list[int]:
        """The numbers of the entities that `who` names."""
        try:
            return [self.index[name] for name in names]
        except KeyError as error:
            message = f"{who} names {error.args[0]!r}, which is neither a component nor a function"
            raise InvalidInput(message, field=field) from None

    def find_component(self, name: str, *, who: str, field: str) -> int:
        if name not in self.components:
            raise InvalidInput(f"{who} names {name!r}, which is not a component", field=field)
        return self.index[name]

    def own_masses(self, usage: Floats) -> Floats:
        """Each component's own (f, s, u): (n, components, 3) for `usage` (n, components)."""
        each = [
            reduce(in_series, (prognosis.masses(spent) for prognosis in component.prognoses))
            for component, spent in zip(self.components.values(), usage.T, strict=True)
        ]
        return np.stack(each, axis=1)

    def after(self, changes: Mapping[str, Change]) -> Self:
        """The system once these components have been maintained."""
        components = dict(self.components)
        for name, change in changes.items():
            self.find_component(name, who="what_if", field=f"what_if.{name}")
            prognoses = _changed(name, components[name].prognoses, change)
            components[name] = replace(components[name], prognoses=prognoses)
        return replace(self, components=components) if changes else self

    def check_cycles_are_series(self, purpose: str, *, field: str) -> None:
        """Refuse a cycle through a redundancy, which `Graph.without_cycles` would misstate."""
        for cycle in self.graph.cycles:
            for entity in self.graph.at_least.keys() & cycle:
                raise InvalidInput(
                    f"the redundancy {self.names[entity]!r} lies on a cycle, which {purpose} "
                    f"cannot handle; leave {field} at its default",
                    field=field,
                )

    def _check_size(self) -> None:
        if not self.components:
            raise InvalidInput("a system needs at least one component", field="components")
        components = self.components.values()
        links = sum(len(component.depends_on) for component in components)
        links += sum(len(function.members) for function in self.functions.values())
        for what, count, most in (
            ("components and functions", len(self.names), MAX_ENTITIES),
            ("members and dependencies", links, MAX_LINKS),
            ("prognoses", sum(len(component.prognoses) for component in components), MAX_PROGNOSES),
        ):
            if count > most:
                raise InvalidInput(f"a system has at most {most:,} {what}, got {count:,}")

    def _check_component(self, name: str, component: Component) -> None:
        who, place = f"component {name!r}", f"components.{name}"
        if not component.prognoses:
            raise InvalidInput(f"{who} needs at least one prognosis", field=f"{place}.prognoses")
        if component.cost is not None:
            try:
                check_amount("cost", component.cost, zero=False)
            except InvalidInput as error:
                raise InvalidInput(f"{who}: {error}", field=f"{place}.cost") from None
        self._check_inputs(component.depends_on, who, f"{place}.depends_on")

    def _check_function(self, name: str, function: Function) -> None:
        who, place = f"function {name!r}", f"functions.{name}"
        n, k = len(function.members), function.at_least
        if name in self.components:
            raise InvalidInput(f"{name!r} is the id of a component and of a function", field=place)
        if not n:
            raise InvalidInput(f"{who} needs at least one member", field=place)
        if k is not None and not 1 <= k <= n:
            raise InvalidInput(
                f"{who}: at_least counts the members that must work, so it lies between 1 and "
                f"{n}, got {k}",
                field=f"{place}.at_least",
            )
        self._check_inputs(function.members, who, place)

    def _check_inputs(self, names: Sequence[str], who: str, place: str) -> None:
        if len(set(self.find(names, who=who, field=place))) < len(names):
            repeated = Counter(names).most_common(1)[0][0]
            raise InvalidInput(f"{who} lists {repeated!r} more than once", field=place)

    def _check_wiring(self) -> None:
        graph = self.graph
        fed = set(walk(graph.consumers, range(graph.components))[0])
        for name in self.functions:
            if self.index[name] not in fed:
                raise InvalidInput(
                    f"function {name!r} rests on a cycle of functions and on no component",
                    field=f"functions.{name}",
                )
        for cycle in graph.cycles:
            if len(cycle) > MAX_CYCLE:
                raise InvalidInput(
                    f"the cycle through {self.names[min(cycle)]!r} joins {len(cycle):,} entities; "
                    f"the limit is {MAX_CYCLE}"
                )
        if sum(map(graph.steps, graph.at_least)) > MAX_STEPS:
            name = self.names[max(graph.at_least, key=graph.steps)]
            raise InvalidInput(
                f"the redundancies are too wide, {name!r} above all: the sum of "
                f"n (min(k, n - k) + 1) over them is at most {MAX_STEPS // 2:,}",
                field=f"functions.{name}",
            )


def _changed(name: str, prognoses: Sequence[Prognosis], change: Change) -> Sequence[Prognosis]:
    if change == "renew":
        return [prognosis.renewed() for prognosis in prognoses]
    if not isinstance(change, str):
        return change
    if change != "reset_age" or not any(isinstance(p, Exponential) for p in prognoses):
        raise InvalidInput(
            f"cannot {change} component {name!r}: only an exponential prognosis has an age to "
            "reset; use renew, or give new prognoses",
            field=f"what_if.{name}",
        )
    return [replace(p, age=0.0) if isinstance(p, Exponential) else p for p in prognoses]
