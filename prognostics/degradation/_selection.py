"""The few models of a family that are worth a backtest, found by BIC on a sample of the fleet.

The likelihood judges one step ahead, and a forecast looks far ahead: so it only decides what to
leave out, and each trend that the data support goes forward beside the straight one.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from prognostics.arrays import Ints
from prognostics.degradation._family import Family
from prognostics.degradation._fitting import problems, stress_laws
from prognostics.degradation._onset import evident
from prognostics.degradation._stress import feature, settings
from prognostics.degradation.options import ProcessOptions, WienerOptions
from prognostics.errors import CannotFit
from prognostics.history import Acceleration, History, Limit
from prognostics.method import Candidate

_SAMPLE_READINGS, _SAMPLE_LIVES = 2500, 12
_STEPS_A_LIFE, _STEPS_IN_ALL = 24, 300  # kept when dense readings are thinned
_MARGIN = 2.0  # of BIC, which an addition must gain
_HOPELESS = 1.0  # BIC an increment behind the best
_FEWEST_LIVES = 3
_CLEARLY = 2.5  # median bends between three readings; about three deviations of a difference of two
_COLUMNS, _STRESSES = 12, 3
_TEMPERATURE = re.compile("celsius|temp|deg|°", re.IGNORECASE)


@dataclass(frozen=True)
class _Trial:
    """Options and their fit; `peaks` are the coordinates found, for each limit."""

    options: ProcessOptions
    bic: float = np.inf
    size: int = 0
    count: int = 0
    peaks: tuple[dict[str, float], ...] = ()


@dataclass(frozen=True, eq=False)
class _Search:
    family: Family
    history: History

    def attempt(self, origin: _Trial, **changes: Any) -> _Trial:
        """Fit `origin` with `changes`, starting from its peak."""
        options = replace(origin.options, **changes)
        bic, size, count, peaks = 0.0, 0, 0, []
        try:
            for i, problem in enumerate(problems(self.family, self.history, options)[0]):
                likelihood = problem.likelihood
                start = origin.peaks[i] if i < len(origin.peaks) else {}
                # A spread that has vanished sits on a saddle once the model changes.
                start = {k: v for k, v in start.items() if k not in ("variation", "noise")}
                peak = likelihood.peak(start, tolerance=0.05)
                names = [axis.name for axis in likelihood.coordinates]
                peaks.append(dict(zip(names, peak.point, strict=True)))
                bic += likelihood.size * np.log(likelihood.tracks.count) - 2 * peak.height
                size, count = size + likelihood.size, count + likelihood.tracks.count
                if likelihood.tracks.count < 3 * likelihood.size and origin.peaks:
                    return _Trial(options)
        except CannotFit:
            return _Trial(options)
        return _Trial(options, bic, size, count, tuple(peaks))

    def improved(self, origin: _Trial, changes: Iterable[dict[str, Any]]) -> _Trial:
        """The best of `changes`, if it clearly beats `origin`; else `origin`."""
        trials = [self.attempt(origin, **change) for change in changes]
        best = min(trials, key=lambda trial: trial.bic, default=origin)
        return best if best.bic < origin.bic - _MARGIN else origin

    def with_stress(self, origin: _Trial) -> _Trial:
        """Add the undeclared columns that clearly act as a stress, each with its best law."""
        columns = _steady_columns(self.history)
        for _ in range(_STRESSES):
            laws = stress_laws(origin.options, self.history.signals)
            added = ({"stress": laws | {name: each[0]}} for name, each in columns.items())
            better = self.improved(origin, added if len(laws) < _STRESSES else ())
            if better is origin:
                break
            (name,) = (better.options.stress or {}).keys() - laws.keys()
            others = columns.pop(name)[1:]
            origin = self.improved(better, ({"stress": laws | {name: law}} for law in others))
        names = stress_laws(origin.options, self.history.signals)
        lives = self.history.lives
        if any(settings(life, name, "until_next")[0].size > 1 for name in names for life in lives):
            return self.improved(origin, [{"stress_timing": "since_last"}])
        return origin

    def trends(self, origin: _Trial) -> list[_Trial]:
        """The best power time scale and transform, and the best model with more, if they gain."""
        powers: list[dict[str, Any]] = [{"time_scale": "power"}]
        if not self.family.monotone:
            powers.append({"time_scale": "power", "volatility_scale": "power"})
        power = self.improved(origin, powers)
        bent = self.improved(origin, [{"transform": "box_cox"}, {"transform": "exponential"}])
        found = [trial for trial in (power, bent) if trial is not origin]
        if found:
            single = min(found, key=lambda trial: trial.bic)
            richer = [self.attempt(origin, transform="spline")]
            if bent is not origin:
                richer.append(self.improved(bent, powers))
            best = min(richer, key=lambda trial: trial.bic)
            found += [best] * bool(best.bic < single.bic - _MARGIN)
        return found

    def with_correlation(self, origin: _Trial) -> _Trial:
        """Add gauge noise and a wandering rate, where they gain."""
        if self.family.monotone:
            return origin
        changes = [{"gauge_noise": True}, {"wandering_rate": True}]
        one = self.improved(origin, changes)
        return one if one is origin else self.improved(one, [changes[0] | changes[1]])


def candidates(family: Family, history: History, base: ProcessOptions) -> list[Candidate]:
    """What `auto` should try of `family`."""
    try:
        problems(family, history, base)
    except CannotFit:
        return []
    if isinstance(base, WienerOptions) and _never_reverses(history):
        base = replace(base, positive_rate=True)
    # With too few lives for a backtest BIC decides, so all must explain the same increments.
    by_bic = int(np.count_nonzero(_counts(history) > 1)) < _FEWEST_LIVES
    if by_bic and family.monotone and any(_has_ties(history, limit) for limit in history.limits):
        return []
    trials = _shortlist(family, history, base, by_bic)
    lives = _sample(history, 1).lives
    if all(
        evident(lives, limit, history.signals[limit.signal].initial) for limit in history.limits
    ):
        late = _shortlist(family, history, replace(base, onset=True), by_bic)[-2:]
        trials = late if by_bic else trials[-1:] + late
    if not trials:
        return [Candidate(family.name, base, 3)]
    labelled = {_label(family, trial.options): trial for trial in trials}
    return [Candidate(label, trial.options, trial.size) for label, trial in labelled.items()]


def _shortlist(
    family: Family, history: History, base: ProcessOptions, one_stride: bool
) -> list[_Trial]:
    """The likeliest last."""
    stride = _stride(history)
    coarse = _Search(family, _sample(history, stride))
    plain = coarse.attempt(_Trial(replace(base, stride=stride)))
    if np.isinf(plain.bic):
        return []
    plain = coarse.with_stress(plain)
    straight = coarse.with_correlation(plain)
    curved = [coarse.with_correlation(trial) for trial in coarse.trends(plain)]
    trials = [straight, *(trial for trial in curved if trial.bic < straight.bic - _MARGIN)]
    trials.sort(key=lambda trial: -trial.bic)
    trials = [t for t in trials if t.bic < trials[-1].bic + _HOPELESS * t.count]
    if family.shortlisted:
        trials = trials[-family.shortlisted :]
    if stride == 1 or one_stride:
        return trials
    fine = _Search(family, _sample(history, 1))
    return [_unthinned(fine, trial) for trial in trials]


def _unthinned(search: _Search, trial: _Trial) -> _Trial:
    """`trial` on every reading, unless it needs a wandering rate or a spline.

    Those are slow to fit, and on close readings they would follow what a forecast cannot use.
    """
    options = trial.options
    if options.transform == "spline" or getattr(options, "wandering_rate", False):
        return trial
    if not isinstance(options, WienerOptions) or options.gauge_noise:
        return replace(trial, options=replace(options, stride=1))
    whole = search.attempt(trial, stride=1)
    return trial if np.isinf(whole.bic) else search.improved(whole, [{"gauge_noise": True}])


def _never_reverses(history: History) -> bool:
    """Whether no life has clearly moved away from a limit, and most have clearly approached it."""
    if len({limit.signal for limit in history.limits}) < len(history.limits):
        return False
    for limit in history.limits:
        runs = [
            limit.sign * life.observed(limit.signal)[1]
            for life in history.lives
            if not life.repairs
        ]
        rises = np.array([run[-1] - run[0] for run in runs if run.size > 2])
        if rises.size < 2:
            return False
        noise = _CLEARLY * np.median(np.abs(np.concatenate([np.diff(run, 2) for run in runs])))
        if (rises < -noise).any() or np.median(rises) <= noise:
            return False
    return True


def _has_ties(history: History, limit: Limit) -> bool:
    runs = (life.observed(limit.signal)[1] for life in history.lives)
    return bool(history.signals[limit.signal].resolution) or any(0 in np.diff(run) for run in runs)


def _counts(history: History) -> Ints:
    signal = history.limits[0].signal
    return np.array([life.observed(signal)[0].size for life in history.lives])


def _stride(history: History) -> int:
    counts = _counts(history)
    typical = np.median(counts[counts > 1]) if (counts > 1).any() else 0
    return max(int(min(typical // _STEPS_A_LIFE, counts.sum() // _STEPS_IN_ALL)), 1)


def _sample(history: History, stride: int) -> History:
    """Lives spread evenly over the fleet, enough to tell models apart."""
    counts = _counts(history)
    useful = np.flatnonzero(counts > 1)
    wanted = max(int(useful.size * _SAMPLE_READINGS * stride / max(counts.sum(), 1)), _SAMPLE_LIVES)
    if wanted >= useful.size:
        return history
    chosen = useful[np.linspace(0, useful.size - 1, wanted).astype(int)]
    return replace(history, lives=[history.lives[i] for i in chosen])


def _steady_columns(history: History) -> dict[str, list[Acceleration]]:
    """Undeclared columns that vary, but seldom within a life; and their laws, likeliest first."""
    columns: dict[str, list[Acceleration]] = {}
    for name in history.signal_names:
        declared = history.signals.get(name)
        if declared and (declared.stress or declared.grades):
            continue
        if any(limit.signal == name for limit in history.limits):
            continue
        runs = [run for life in history.lives if (run := life.observed(name)[1]).size]
        if 2 * len(runs) < len(history.lives):
            continue
        values = np.concatenate(runs)
        changes = sum(np.count_nonzero(np.diff(run)) for run in runs)
        if np.ptp(values) and changes <= 0.25 * sum(life.ages.size for life in history.lives):
            laws: list[Acceleration] = ["linear", "log"]
            if _TEMPERATURE.search(name):
                laws.insert(0, "arrhenius")
            columns[name] = [law for law in laws if np.isfinite(feature(law, values)).all()]
    return dict(list(columns.items())[:_COLUMNS])


def _label(family: Family, options: ProcessOptions) -> str:
    parts = {
        "onset": options.onset,
        "power time": options.time_scale == "power",
        f"{options.transform} transform": options.transform != "none",
        f"stress by {', '.join(options.stress or ())}": options.stress,
        "gauge noise": getattr(options, "gauge_noise", False),
        "wandering rate": getattr(options, "wandering_rate", False),
    }
    return " + ".join([family.name, *(part for part, present in parts.items() if present)])
