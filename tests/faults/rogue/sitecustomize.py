"""With this folder on PYTHONPATH, workers also know the misbehaving tasks beside it."""

import rogue  # noqa: F401
