"""Lets one resource act on what happens in another, inside the same transaction.

A resource defines what happened as a dataclass and calls `announce`. Others subscribe in their own
`reactions.py`. A reaction is quick: for anything slow it queues a job.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from sqlalchemy.orm import Session

from service.core.discovery import resource_modules

T = TypeVar("T")
_subscribers: defaultdict[type, list[Callable[[Session, Any], None]]] = defaultdict(list)


def on(kind: type[T]) -> Callable[[Callable[[Session, T], None]], Callable[[Session, T], None]]:
    """Decorate a function to be called with each announcement of `kind`."""

    def subscribe(reaction: Callable[[Session, T], None]) -> Callable[[Session, T], None]:
        _subscribers[kind].append(reaction)
        _subscribers[kind].sort(key=lambda each: each.__module__)
        return reaction

    return subscribe


def announce(session: Session, happened: object) -> None:
    """Run every reaction to `happened`. One that raises rolls the transaction back."""
    load_reactions()
    for reaction in _subscribers[type(happened)]:
        reaction(session, happened)


@cache
def load_reactions() -> None:
    resource_modules("reactions")
