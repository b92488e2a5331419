"""Fits of one population of lives, of competing failure modes, and of a mixture of two."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_expit

from prognostics.arrays import Floats, Ints
from prognostics.errors import CannotFit
from prognostics.history import Life
from prognostics.lifetimes import posterior
from prognostics.lifetimes.attributes import Attribute, Regression, regress, select
from prognostics.lifetimes.data import LifeData
from prognostics.lifetimes.laws import LOG_SHAPE_PRIOR, Estimate, Law, prior_centre
from prognostics.lifetimes.posterior import Draws

FEWEST_FAILURES = 3
"""Of a mode. Rarer ones are pooled."""
OTHER_MODES = "other"
_MOST_MODES = 8
_MOST_ROWS = 1500  # for which the likelihood of each draw is worked out
_NORMAL_FROM = 100  # failures, from which the posterior is as good as normal


@dataclass(frozen=True, eq=False)
class Fitted:
    """The parameters of each of the named `parts`, side by side; then a mixture's logit share."""

    parts: Sequence[str]
    attributes: Sequence[Attribute]
    estimate: Floats
    draws: Draws
    log_likelihood: float
    converged: bool


def one_population(
    law: Law, data: LifeData, lives: Sequence[Life], attributes: Sequence[Attribute], choose: bool
) -> Fitted:
    """`lives` are those of `data`'s rows. With `choose`, only attributes that matter are used."""
    columns = {one.name: one.columns(lives) for one in attributes}
    found = (select if choose else regress)(law, data, attributes, columns)
    return _joined(["life"], [found])


def mode_names(data: LifeData, lives: Sequence[Life]) -> list[str | None]:
    """The mode of each failure, with rare and unknown ones pooled."""
    counts: Counter[str | None] = Counter()
    for life, failed in zip(lives, data.failed, strict=True):
        counts[life.mode] += life.quantity * bool(failed and life.mode)
    common = {mode for mode, n in counts.most_common(_MOST_MODES) if n >= FEWEST_FAILURES}
    return [
        (life.mode if life.mode in common else OTHER_MODES) if failed else None
        for life, failed in zip(lives, data.failed, strict=True)
    ]


def competing_modes(
    law: Law, data: LifeData, lives: Sequence[Life], attributes: Sequence[Attribute]
) -> Fitted:
    """Each mode is fitted with the others' failures as lives cut short."""
    modes = mode_names(data, lives)
    names = sorted({mode for mode in modes if mode})
    if len(names) < 2:
        raise CannotFit(f"competing modes need two with {FEWEST_FAILURES} failures; give `mode`")
    columns = {one.name: one.columns(lives) for one in attributes}
    own = (data.of_mode(np.array([mode == name for mode in modes])) for name in names)
    return _joined(names, [regress(law, part, attributes, columns) for part in own])


def _joined(names: Sequence[str], fits: Sequence[Regression]) -> Fitted:
    size, weights, drawn = fits[0].estimate.parameters.size, np.ones(posterior.DRAWS), []
    for place, fit in enumerate(fits):

        def density(rows: Floats, fit: Regression = fit) -> Floats:
            return (
                fit.likelihood.values(rows) - (rows - prior_centre(size)) ** 2 @ fit.precision / 2
            )

        few = fit.likelihood.data.failures < _NORMAL_FROM and len(fits) == 1
        draws = Draws.around(fit.estimate, density if few else None, place * (size + 1))
        weights = weights * draws.weights
        drawn.append(draws.parameters)
    return Fitted(
        names,
        fits[0].attributes,
        np.concatenate([fit.estimate.parameters for fit in fits]),
        Draws(np.hstack(drawn), weights / weights.sum()),
        sum(fit.estimate.log_likelihood for fit in fits),
        all(fit.estimate.converged for fit in fits),
    )


def mixture_likelihood(law: Law, data: LifeData, rows: Floats) -> Floats:
    """At each of `rows`: the location and log spread of two parts, and the first's logit share."""
    location, log_spread = rows.T[[0, 2], :, None], rows.T[[1, 3], :, None]
    log_share = log_expit(np.array([rows[:, 4:], -rows[:, 4:]]))

    def survival(logs: Floats, _: Ints) -> Floats:
        z = (logs - location) * np.exp(-log_spread)
        return np.logaddexp(*(log_share + law.log_survival(z)))

    def density(logs: Floats, _: Ints) -> Floats:
        z = (logs - location) * np.exp(-log_spread)
        return np.logaddexp(*(log_share + law.density(z)[0] - log_spread)) - logs

    return data.log_likelihood(survival, density)


def modes_are_kinds(law: Law, data: LifeData, lives: Sequence[Life], mixed: Fitted) -> bool:
    """Whether two modes are better seen as the parts of `mixed`, each unit prone to one alone.

    Competing modes would keep every unit at risk of a defect that only a few ever had.
    """
    modes = mode_names(data, lives)
    names = sorted({mode for mode in modes if mode})
    if len(names) != 2:
        return False
    location, log_spread = mixed.estimate[[0, 2], None], mixed.estimate[[1, 3], None]
    z = (np.log((data.low + data.ends)[data.failed] / 2) - location) * np.exp(-log_spread)
    joint = log_expit(mixed.estimate[4] * np.array([[1], [-1]])) + law.density(z)[0] - log_spread
    of_part = joint - np.logaddexp(*joint)
    first, weight = np.array([m == names[0] for m in modes if m]), data.weight[data.failed]
    labels = max(weight @ np.where(own, *of_part) for own in (first, ~first))
    return mixed.log_likelihood + labels - 1 > competing_modes(law, data, lives, []).log_likelihood


def mixture(law: Law, data: LifeData) -> Fitted:
    """Some units are weak from the start, and nothing on record says which."""
    if data.failures < 2 * FEWEST_FAILURES:
        raise CannotFit(f"a mixture needs {2 * FEWEST_FAILURES} failures, not {data.failures:.0f}")
    rounded = data.coarse(_MOST_ROWS)
    logs, weight = np.log(rounded.high[rounded.failed]), rounded.weight[rounded.failed]
    middle, reach = weight @ logs / weight.sum(), np.ptp(logs) + 1
    # Without a prior, a part could shrink onto one failure and make the likelihood infinite.
    centre = np.array([middle, -LOG_SHAPE_PRIOR[0], middle, -LOG_SHAPE_PRIOR[0], 0.0])
    spread = np.array([reach, LOG_SHAPE_PRIOR[1], reach, LOG_SHAPE_PRIOR[1], 2.0])

    def density(rows: Floats) -> Floats:
        return mixture_likelihood(law, rounded, rows) - (((rows - centre) / spread) ** 2).sum(1) / 2

    starts = []
    for share in (0.15, 0.5):
        levels = [share / 2, (1 + share) / 2]
        early, late = np.quantile(logs, levels, weights=weight, method="inverted_cdf")
        weak = share * data.failures / data.weight.sum()
        starts.append(np.array([early, -0.5, late, -1.0, np.log(weak / (1 - weak))]))
    found = posterior.maximise(density, starts)
    if found.parameters[0] > found.parameters[2]:
        swap = np.eye(5)[[2, 3, 0, 1, 4]] * [1, 1, 1, 1, -1]
        found = Estimate(
            swap @ found.parameters, swap @ found.covariance @ swap.T, 0, found.converged
        )
    log_likelihood = float(mixture_likelihood(law, data, found.parameters[None])[0])
    draws = Draws.around(found, density)
    return Fitted(["early", "main"], [], found.parameters, draws, log_likelihood, found.converged)
