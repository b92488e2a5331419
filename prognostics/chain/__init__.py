"""The chain from rows to lives, predictions and advice, as the service and the library run it."""
