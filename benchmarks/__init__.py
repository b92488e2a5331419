"""The measurements behind docs/benchmarks.md. A module's defaults give the figures of that page."""
