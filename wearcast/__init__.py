"""The command line, and `Client`, which talks to a running service."""

from typing import TYPE_CHECKING, Any

from prognostics import __version__

if TYPE_CHECKING:
    from wearcast.client import Client, Fleet, ServiceError

__all__ = ["Client", "Fleet", "ServiceError", "__version__"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from wearcast import client  # only now: the command line starts sooner without it

    return getattr(client, name)
