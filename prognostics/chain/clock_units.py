"""The units of clock time, in the spellings that people use."""

SECONDS = {
    name: seconds
    for seconds, spellings in {
        1e-6: "us µs μs microsecond microseconds",
        1e-3: "ms millisecond milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        86400.0: "d day days",
        604800.0: "wk week weeks",
        2629800.0: "month months",
        31557600.0: "y yr yrs year years",
    }.items()
    for name in spellings.split()
}


def seconds_in(unit: str | None) -> float | None:
    """The length of a unit of clock time, or None for cycles, wafers and the like."""
    return SECONDS.get((unit or "").strip().lower())


def seconds_in_setting(unit: str) -> float | None:
    """The same for a `time_unit`, which may also be any plural: `hs` is hours.

    A file's numbers are never rescaled on such a guess, since `ds` can be tenths of a second.
    """
    return seconds_in(unit) or seconds_in(unit.strip().lower().removesuffix("s"))
