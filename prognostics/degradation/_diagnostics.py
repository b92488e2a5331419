"""Check a fit against its own residuals, and a life against what the fit has seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import kolmogorov, ndtr

from prognostics.arrays import Floats
from prognostics.caution_kinds import (
    EXTRAPOLATION,
    FEW_READINGS,
    MISSING_SIGNAL,
    POOR_FIT,
    SUSPECT_READING,
    UNFAMILIAR_READINGS,
)
from prognostics.degradation._stress import Stress, feature, settings
from prognostics.degradation._tracks import Tracks
from prognostics.history import Life

_SIGNIFICANT = 3.3  # standard errors: 0.1 %, since every fit runs four checks
_NOTABLE = 0.15  # a correlation, or a distance between laws, that is worth a warning
_ODD_RATE_SCORE, _ODD_STEP_SCORE = 3.7, 5.0  # normal scores that chance all but never gives


def residual_check(tracks: Tracks, scores: Floats) -> tuple[dict[str, Any], list[str]]:
    """Statistics of residuals that should be independent and normal, and what they show."""
    used = tracks.follows & (tracks.rises != 0)
    residuals, count = scores[used], int(used.sum())
    if count < 8:
        return {"residuals": count, "passed": None}, []
    uniform = ndtr(np.sort(residuals))
    distance = float(np.abs(uniform - (np.arange(count) + 0.5) / count).max() + 0.5 / count)
    pairs = np.flatnonzero(used[1:] & used[:-1])
    before = np.flatnonzero(used) - 1
    serial = _correlation(scores[pairs], scores[pairs + 1])
    with_age = _correlation(residuals, tracks.ages[before])
    with_level = _correlation(residuals, tracks.limit.sign * tracks.levels[before])
    p_value = float(kolmogorov(np.sqrt(count) * distance))
    # Residuals around a life's own rate are anticorrelated by construction.
    serial_bias = tracks.moving / tracks.count
    notable = max(_NOTABLE, _SIGNIFICANT / np.sqrt(count))
    signal = tracks.limit.signal
    findings = {
        f"The increments of {signal} do not follow this process's law.": (
            p_value < 1e-3 and distance > _NOTABLE / 2
        ),
        f"Successive increments of {signal} are alike, so that intervals are too narrow; try "
        "wiener with wandering_rate.": serial > notable,
        f"Successive increments of {signal} cancel, as with gauge noise; try wiener with "
        "gauge_noise.": serial + serial_bias < -notable,
        f"The wear rate of {signal} changes with age or level more than the model allows; try "
        "the power time scale, a transform or onset.": abs(with_age) > notable
        or abs(with_level) > notable + serial_bias,
    }
    warnings: list[str] = [
        POOR_FIT(sentence, signal) for sentence, found in findings.items() if found
    ]
    return {
        "residuals": count,
        "passed": not warnings,
        "distribution_distance": distance,
        "distribution_p_value": p_value,
        "serial_correlation": serial,
        "correlation_with_age": with_age,
        "correlation_with_level": with_level,
    }, warnings


@dataclass(frozen=True)
class Seen:
    """The greatest age of a fit's readings, and their least and most worn levels."""

    oldest: float
    freshest: float
    furthest: float


def unfamiliar(tracks: Tracks, seen: Seen | None, scores: Floats, rates: Floats) -> list[list[str]]:
    """For each life, how its readings leave what the model knows."""
    signal, sign, limit = tracks.limit.signal, tracks.limit.sign, tracks.limit.level
    counts = tracks.totals(tracks.follows.astype(np.int64))
    warnings: list[list[str]] = [[] for _ in tracks.last]
    for notes, last, count, rate in zip(warnings, tracks.last, counts, rates, strict=True):
        if count and abs(rate) > _ODD_RATE_SCORE:
            pace = "faster" if rate > 0 else "slower"
            notes.append(
                UNFAMILIAR_READINGS(
                    f"{signal} wears far {pace} in this unit than the model expects of any.", signal
                )
            )
        if tracks.follows[last] and abs(scores[last]) > _ODD_STEP_SCORE:
            notes.append(
                SUSPECT_READING(
                    f"The latest step of {signal} is far out of line; check the reading.", signal
                )
            )
        if seen is None:
            continue
        age, level = tracks.ages[last], tracks.levels[last]
        span = sign * (limit - seen.freshest)
        if not count:
            notes.append(
                FEW_READINGS(
                    f"With one reading of {signal}, this is the fleet's rate, not the unit's.",
                    signal,
                )
            )
        if age > 1.2 * seen.oldest:
            notes.append(
                EXTRAPOLATION(
                    f"This is an extrapolation: the unit has worn for {age:g}, and the model has "
                    f"seen none beyond {seen.oldest:g}."
                )
            )
        if (
            sign * (seen.freshest - level) > 0.1 * span
            or sign * (level - seen.furthest) > 0.1 * span
        ):
            notes.append(
                UNFAMILIAR_READINGS(
                    f"{signal} is at {level:g}, outside the range that the model has seen "
                    f"({seen.freshest:g} to {seen.furthest:g}).",
                    signal,
                )
            )
        elif sign * (limit - seen.furthest) > 0.5 * span:
            notes.append(
                EXTRAPOLATION(
                    f"This is an extrapolation: the model has seen {signal} no further than "
                    f"{seen.furthest:g}, less than halfway to its limit of {limit:g}.",
                    signal,
                )
            )
    return warnings


def unfamiliar_stress(life: Life, stresses: Sequence[Stress]) -> list[str]:
    """How the present and the planned load of `life` leave what the model knows."""
    warnings: list[str] = []
    for stress in stresses:
        ages, values = settings(life, stress.name, stress.timing)
        ahead = values[max(int(np.searchsorted(ages, life.age, "right")) - 1, 0) :]
        outside = ahead[(ahead < stress.lowest) | (ahead > stress.highest)]
        if not ahead.size or np.isnan(feature(stress.law, ahead)).any():
            warnings.append(
                MISSING_SIGNAL(
                    f"{stress.name} has no usable value for this unit; {stress.reference:g} is "
                    "assumed.",
                    stress.name,
                )
            )
        elif outside.size:
            warnings.append(
                EXTRAPOLATION(
                    f"This is an extrapolation: {stress.name} of {outside[0]:g} is outside the "
                    f"range that the model has seen ({stress.lowest:g} to {stress.highest:g}).",
                    stress.name,
                )
            )
    return warnings


def _correlation(x: Floats, y: Floats) -> float:
    if x.size < 3:
        return 0.0
    x, y = x - x.mean(), y - y.mean()
    return float(x @ y / (np.sqrt(x @ x) * np.sqrt(y @ y) or 1.0))
