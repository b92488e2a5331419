"""The library's verbs, run by a service."""

from wearcast.client.connection import ServiceError
from wearcast.client.verbs import Client, Fleet

__all__ = ["Client", "Fleet", "ServiceError"]
