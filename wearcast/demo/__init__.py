"""Simulated fleets that show what the service does, posted through its public API.

Each module here has `NAME`, the path of the first thing that it makes, and `seed(api)`. A module
whose `NAME` exists is skipped, so a second start adds nothing.
"""

import sys
from collections.abc import Iterator

import httpx2
import structlog

from service.core.discovery import modules_in

log = structlog.get_logger()


def seed(address: str, key: str) -> Iterator[str]:
    """Add to the service at `address` each part that it lacks, yielding its name afterwards."""

    def check(response: httpx2.Response) -> None:
        if response.is_error and response.request.method != "GET":
            raise RuntimeError(f"{response.request.url.path}: {response.read().decode()}")

    parts = {
        module.__name__.rpartition(".")[2]: module for module in modules_in(sys.modules[__name__])
    }
    with httpx2.Client(
        base_url=address,
        headers={"Authorization": f"Bearer {key}"},
        timeout=600,
        trust_env=False,
        event_hooks={"response": [check]},
    ) as api:
        # The greeting suggests a request about the lasers, so they are fitted first.
        for name in dict.fromkeys(["lasers", *parts]):
            try:
                if api.get(parts[name].NAME).status_code == 404:
                    parts[name].seed(api)
            except httpx2.TransportError:
                return  # the service is stopping
            except Exception:
                log.exception("a part of the demo could not be added", part=name)
            yield name
