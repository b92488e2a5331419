"""Lets one resource act on what happens in another, inside the same transaction.

A resource defines what happened as a dataclass and calls `announce`. `service.wiring` lists the
reactions to each, in order. A reaction is quick: for anything slow it queues a job.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sqlalchemy.orm import Session

Reactions = Mapping[type, Sequence[Callable[[Session, Any], None]]]

_reactions: dict[type, Sequence[Callable[[Session, Any], None]]] = {}


def subscribe(reactions: Reactions) -> None:
    _reactions.update(reactions)


def announce(session: Session, happened: object) -> None:
    """Run every reaction to `happened`. One that raises rolls the transaction back."""
    if type(happened) not in _reactions:
        name = type(happened).__name__
        raise LookupError(f"service.wiring does not list {name}, or was never connected")
    for reaction in _reactions[type(happened)]:
        reaction(session, happened)
