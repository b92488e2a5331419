"""Numbers as a reason shows them to a planner."""

from prognostics._words import number, percent

__all__ = ["number", "percent"]
