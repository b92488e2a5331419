"""A system's parts as time goes by: partly used, or new."""

from dataclasses import dataclass, replace

from prognostics.arrays import Floats
from prognostics.caution_kinds import ASSUMPTION
from prognostics.systems.prognoses import (
    DetectedFault,
    Exponential,
    Masses,
    Predicted,
    Prognosis,
)
from prognostics.systems.structure import System


@dataclass(frozen=True)
class Used(Prognosis):
    """`prognosis` after the usage `spent`. Nobody has checked the part since, so its risk stays."""

    prognosis: Prognosis
    spent: float

    def renewed(self) -> Prognosis:
        return when_new(self.prognosis)

    def _check(self) -> None:
        pass

    def _masses(self, x: Floats) -> Floats:
        return self.prognosis.masses(x + self.spent)


def when_new(prognosis: Prognosis) -> Prognosis:
    """That of a new part. Over many tasks it must wear too, so it is never simply sound."""
    if isinstance(prognosis, Exponential):
        return replace(prognosis, age=0.0)
    return prognosis if _says_nothing_of_new(prognosis) else prognosis.renewed()


def cautions_on_new_parts(system: System) -> list[str]:
    unknown = [
        name
        for name, component in system.components.items()
        if any(map(_says_nothing_of_new, component.prognoses))
    ]
    if not unknown:
        return []
    return [
        ASSUMPTION(
            f"Nothing is known of a new part for {len(unknown)} component(s), such as "
            f"{unknown[0]!r}. It is taken to last no longer than the present one."
        )
    ]


def _says_nothing_of_new(prognosis: Prognosis) -> bool:
    if isinstance(prognosis, Predicted):
        return prognosis.new is None
    return not isinstance(prognosis, Exponential | Masses | DetectedFault)
