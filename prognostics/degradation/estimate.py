"""Fit a process to plain arrays. The methods do the same for a fleet, and add its uncertainty."""

from dataclasses import replace
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from prognostics.degradation._estimation import Likelihood
from prognostics.degradation._moments import by_moments
from prognostics.degradation._tracks import Tracks
from prognostics.degradation.mode import FailureMode
from prognostics.degradation.options import ProcessOptions, WienerOptions
from prognostics.degradation.processes import Process, WienerProcess
from prognostics.errors import CannotFit, InvalidInput
from prognostics.history import Limit

P = TypeVar("P", bound=Process)


def fit_process(
    kind: type[P],
    ages: ArrayLike,
    wear: ArrayLike,
    units: ArrayLike | None = None,
    options: ProcessOptions | None = None,
) -> P:
    """The process of this `kind` that best explains rising `wear` (n,), read at `ages` (n,).

    Each unit's readings lie together, in order of age, and `units` (n,) tells them apart.
    A transform, a stress or an onset belongs to a fleet's model, not to a process.
    """
    options = options or (WienerOptions() if kind is WienerProcess else ProcessOptions())
    if isinstance(options, WienerOptions) != (kind is WienerProcess):
        raise InvalidInput("WienerOptions are for the Wiener process, and only for it")
    if options.transform != "none" or options.stress or options.onset:
        raise InvalidInput(
            "a transform, a stress or an onset needs a method's fit", field="options"
        )
    tracks = _tracks(ages, wear, units)
    if not tracks.rises.any():
        raise CannotFit("the wear never changes, so there is nothing to fit")
    tracks = kind.family.prepare(tracks.strided(options.stride), None)
    if not tracks.shows_variation:
        options = replace(options, unit_variation=False)
    likelihood = Likelihood(kind.family, tracks, options)
    likelihood.check_size()
    if options.estimator == "moments":
        draws = by_moments(kind.family, tracks, options, seed=0, resamples=0)
    else:
        draws = likelihood.parameters(likelihood.peak().point[None])
    return cast(P, FailureMode(kind.family, options, tracks.limit, draws).process)


def _tracks(ages: ArrayLike, wear: ArrayLike, units: ArrayLike | None) -> Tracks:
    at, levels = np.asarray(ages, dtype=np.float64), np.asarray(wear, dtype=np.float64)
    labels = np.zeros(at.shape) if units is None else np.asarray(units)
    if at.ndim != 1 or not at.size or not at.shape == levels.shape == labels.shape:
        raise InvalidInput("ages, wear and units must be lists of one length, and not empty")
    if not (np.isfinite(levels).all() and np.isfinite(at).all() and at.min() >= 0):
        raise InvalidInput("ages and wear must be finite, and ages not negative")
    follows = np.append(False, labels[1:] == labels[:-1])
    if (follows[1:] & (at[1:] <= at[:-1])).any():
        raise InvalidInput("each unit's ages must increase", field="ages")
    return Tracks(
        Limit("the wear", 0.0, rising=True), at, levels, np.flatnonzero(~follows), follows
    )
