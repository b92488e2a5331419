"""Warnings that a program can act on. The sentence is for people only."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

__all__ = ["Caution", "CautionKind", "Severity"]

Severity = Literal["info", "warning", "critical"]
"""`info` changes no decision; with `warning` the number may be off; with `critical`, do not act on
the number alone."""


class Caution(str):
    """A warning's sentence, with its `code`, its `severity` and the `signal` it concerns, if any.

    It is a `str`, so it stands wherever a warning does. Text made from it is a bare sentence again:
    use `reworded`. Where it concerns several `signals`, `signal` is None.
    """

    code: str
    severity: Severity
    signals: tuple[str, ...]

    def __new__(
        cls,
        text: str,
        code: str = "unclassified",
        severity: Severity = "warning",
        signal: str | Sequence[str] | None = None,
    ) -> Self:
        caution = super().__new__(cls, text)
        caution.code, caution.severity = code, severity
        caution.signals = (signal,) if isinstance(signal, str) else tuple(signal or ())
        return caution

    @property
    def signal(self) -> str | None:
        return self.signals[0] if len(self.signals) == 1 else None

    @classmethod
    def of(cls, warning: str | Mapping[str, Any]) -> Self:
        """From `as_json`'s form, or from a bare sentence, which is `unclassified`."""
        if isinstance(warning, Mapping):
            return cls(**warning)
        return warning if isinstance(warning, cls) else cls(warning)

    def reworded(self, text: str) -> "Caution":
        return Caution(text, self.code, self.severity, self.signals)

    def as_json(self) -> dict[str, Any]:
        return {
            "code": self.code,
            "severity": self.severity,
            "text": str(self),
            "signal": self.signal,
        }


KINDS: dict[str, "CautionKind"] = {}
"""Each kind that the modules imported so far declare, by code."""


@dataclass(frozen=True)
class CautionKind:
    """A reason to distrust an answer, declared once beside the code that finds it.

    >>> FEW = CautionKind("few_inspections", "warning", "Too few readings to see a trend.")
    >>> FEW("There are only 2 readings of wear.", "wear").code
    'few_inspections'
    """

    code: str
    severity: Severity
    meaning: str

    def __post_init__(self) -> None:
        if KINDS.setdefault(self.code, self) != self:
            raise ValueError(f"the caution code {self.code!r} already means something else")

    def __call__(self, text: str, signal: str | Sequence[str] | None = None) -> Caution:
        return Caution(text, self.code, self.severity, signal)

    def covers(self, warning: str) -> bool:
        return Caution.of(warning).code == self.code


def cautioned(warnings: Iterable[str]) -> dict[str, list[Any]]:
    """The members `warnings` and `cautions` of an answer, which run in step."""
    cautions = [Caution.of(warning) for warning in warnings]
    return {"warnings": list(map(str, cautions)), "cautions": [c.as_json() for c in cautions]}


def cautions_in(answer: Mapping[str, Any]) -> list[Caution]:
    """The inverse of `cautioned`. An answer stored without codes has its sentences alone."""
    return [Caution.of(each) for each in answer.get("cautions") or answer.get("warnings") or ()]
