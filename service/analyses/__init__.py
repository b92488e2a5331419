"""Life analyses: what a fleet's failures show, worked out on request."""
