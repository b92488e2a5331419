"""The families whose wear only grows: the Gamma and the inverse Gaussian process.

A unit has failed by a time exactly if its wear is then past the limit, so that both laws are exact.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import betainc, betaln, gammaincc, gammaln

from prognostics.arrays import Floats
from prognostics.degradation import _regression
from prognostics.degradation._family import BAND, Coordinate, Outlook, Summary
from prognostics.degradation._passage import probit, straight_passage
from prognostics.degradation._tracks import (
    Draws,
    Steps,
    Tracks,
    advance,
    row_sums,
    time_to_advance,
)
from prognostics.degradation.options import ProcessOptions
from prognostics.errors import CannotFit

_START_READINGS = 2000
_STEPS_PER_INCREMENT = 3  # of the gauge, below which rounding would pass for wear's own scatter


def gamma_exceeds(
    rise: Floats, shape: Floats, rate: Floats | float, variation: Floats | float
) -> Floats:
    """P(X >= rise) for X ~ Gamma(shape, b), where b has mean `rate` and is itself Gamma.

    `variation` is the coefficient of variation of b (Lawless and Crowder, 2004).
    """
    shape = np.clip(shape, 1e-300, 1e15)
    if not np.any(variation):
        return gammaincc(shape, rate * rise)
    prior = 1 / np.maximum(variation, 1e-6) ** 2
    return betainc(prior, shape, 1 / (1 + rate * rise / prior))


def inverse_gaussian_exceeds(
    rise: Floats,
    aged: Floats,
    slowness: Floats | float,
    shape: Floats | float,
    variance: Floats | float,
) -> Floats:
    """P(X >= rise) for X ~ IG(aged / s, shape * aged^2), with s ~ Normal(slowness, variance).

    X is the time that a Wiener process of drift s takes to climb `aged`.
    """
    return 1 - straight_passage(np.maximum(rise, 1e-150), aged, slowness, 1 / shape, variance)


class Gamma:
    name = "gamma"
    title = "Gamma"
    monotone = True
    profiled = 0
    shortlisted = 2

    def prepare(self, tracks: Tracks, resolution: float | None) -> Tracks:
        return _coarsened(tracks, resolution, self.title)

    def coordinates(self, tracks: Tracks, options: ProcessOptions) -> list[Coordinate]:
        tracks = (
            tracks.head(_START_READINGS) if tracks.head(_START_READINGS).rises.any() else tracks
        )
        steps = tracks.steps({stress.key: np.zeros((1, 1)) for stress in tracks.stresses})
        rate = steps.total_rise / np.where(steps.total_aged > 0, steps.total_aged, 1)
        scatter = np.sum((steps.rise - rate[:, tracks.life] * steps.aged) ** 2)
        shape = steps.rise.sum() ** 2 / tracks.count / scatter if scatter else 1.0
        return [
            Coordinate("shape", float(np.clip(np.log(shape), -8, 14)), -12.0, 14.0),
            Coordinate("rate", 0.0, -12.0, 12.0, costly=False),
            *[_regression.VARIATION] * options.unit_variation,
        ]

    def summarise(self, steps: Steps, point: Draws, options: ProcessOptions) -> Summary:
        tracks = steps.tracks
        shape = np.exp(point["shape"]) * tracks.count / row_sums(steps.total_aged)
        aged, counts = steps.distinct_aged
        constant = (
            shape * steps.log_rise_sums[1]
            - steps.log_rise_sums[0]
            - row_sums(gammaln(np.maximum(shape * aged, 1e-300)) * counts)
            + steps.log_jacobian
        )
        rise = steps.total_rise
        ties = tracks.ties
        if ties.size:
            # Two readings round to one value with probability E[1 - rise / step]+, which is close
            # to (b step)^k exp(-b step k / (k + 2)) / Gamma(k + 2): still conjugate in the rate b.
            log_slope = 0.0 if steps.log_slope is None else steps.log_slope[:, ties]
            gauge = _gauge_step(tracks)
            k, step = shape * steps.aged[:, ties], gauge * np.exp(log_slope)
            terms = k * np.log(step) - np.log(k * (k + 1) + 1e-300) - np.log(step)
            constant = constant + row_sums(terms)
            rise = np.broadcast_to(rise, (len(k), rise.shape[1])).copy()
            np.add.at(rise.T, tracks.life[ties], (step * k / (k + 2)).T)
        return {
            "shape": shape,
            "exposure": shape * steps.total_aged,
            "rise": rise,
            "constant": constant,
            "lives": np.array([[float(tracks.moving)]]),
        }

    def estimate(
        self, summary: Summary, point: Draws, deviates: Floats | None = None
    ) -> tuple[Draws, Floats]:
        exposure, rise = summary["exposure"], summary["rise"]
        total = row_sums(exposure)
        rate = np.exp(point["rate"]) * total / row_sums(rise)
        draws = {"shape": summary["shape"], "rate": rate}
        if "variation" not in point:
            return draws, summary["constant"] + total * np.log(rate) - rate * row_sums(rise)
        squared = (np.sinh(point["variation"]) ** 2 + 1e-3) * summary["lives"] / total
        prior, some = 1 / squared, np.maximum(exposure, 1e-300)
        terms = (
            gammaln(some)
            - betaln(prior, some)
            + exposure * np.log(rate / prior)
            - (prior + exposure) * np.log1p(rise * rate / prior)
        )
        if deviates is not None:
            squared = squared * _regression.small_sample_factor(summary)
        return draws | {"rate_variation": np.sqrt(squared)}, summary["constant"] + row_sums(terms)

    def moments(self, steps: Steps, weights: Floats, options: ProcessOptions) -> Draws:
        mean, variance, between = _regression.variance_components(
            steps.tracks, steps.aged, steps.rise, weights, options.unit_variation
        )
        if not options.unit_variation:
            return {"shape": mean**2 / variance, "rate": mean / variance}
        squared = between / (mean**2 + 2 * between)
        shape = (mean**2 + between) / variance
        rate = shape / mean / (1 - squared)
        return {"shape": shape, "rate": rate, "rate_variation": np.sqrt(squared)}

    def outlook(self, steps: Steps, draws: Draws, options: ProcessOptions) -> Outlook:
        rate, variation = self._own_rate(steps, draws)
        needed = (1 + steps.margin[0] * rate[0]) / draws["shape"][0]
        return _outlook(
            steps,
            draws,
            lambda rise, aged, shape, *own: gamma_exceeds(rise, shape * aged, *own),
            (draws["shape"], rate, variation),
            needed,
            {"rate": rate[0], "rate_variation": variation[0]},
        )

    def residuals(
        self, steps: Steps, draws: Draws, options: ProcessOptions
    ) -> tuple[Floats, Floats]:
        shape, rate = draws["shape"], self._own_rate(steps, draws)[0][:, steps.tracks.life]
        each = gamma_exceeds(np.maximum(steps.rise, 0), shape * steps.aged, rate, 0.0)
        rise, variation = np.maximum(steps.total_rise, 0), draws.get("rate_variation", 0.0)
        whole = gamma_exceeds(rise, shape * steps.total_aged, draws["rate"], variation)
        return _scores(each, steps.rise), _scores(whole, rise)

    def _own_rate(self, steps: Steps, draws: Draws) -> tuple[Floats, Floats]:
        squared = draws.get("rate_variation", 0.0) ** 2
        gained = 1 + squared * draws["shape"] * steps.total_aged
        rise = np.maximum(steps.total_rise, 0)
        rate = draws["rate"] * gained / (1 + squared * draws["rate"] * rise)
        return rate, np.sqrt(squared / gained)


class InverseGaussian:
    name = "inverse_gaussian"
    title = "inverse Gaussian"
    monotone = True
    profiled = 2
    shortlisted = 1

    def prepare(self, tracks: Tracks, resolution: float | None) -> Tracks:
        tracks = _coarsened(tracks, resolution, self.title)
        if not tracks.ties.size:
            return tracks
        # A tie joins the next increment or, at the end of a run, the one before.
        tracks = tracks.thinned(tracks.rises > 0)
        keep = np.ones(tracks.ages.size, dtype=bool)
        keep[tracks.ties - 1] = False
        return tracks.thinned(keep).without_ties()

    def coordinates(self, tracks: Tracks, options: ProcessOptions) -> list[Coordinate]:
        return [_regression.VARIATION] * options.unit_variation

    def summarise(self, steps: Steps, point: Draws, options: ProcessOptions) -> Summary:
        follows = steps.tracks.follows
        root = np.sqrt(np.maximum(steps.rise, 1e-300))
        constant = row_sums(np.log(steps.aged + ~follows + 1e-300) - 1.5 * steps.log_rise)
        return _regression.cross_products(
            steps.tracks, root * follows, steps.aged / root, constant + steps.log_jacobian
        )

    def estimate(
        self, summary: Summary, point: Draws, deviates: Floats | None = None
    ) -> tuple[Draws, Floats]:
        slowness, error, spread, scale, likelihood = _regression.regress(summary, point, deviates)
        if deviates is not None:
            slowness = slowness * np.exp(deviates[:, :1] * np.minimum(error / slowness, 1))
        draws = {"drift": 1 / slowness, "shape": 1 / scale**2}
        if "variation" in point:
            draws["rate_variation"] = spread / slowness
        return draws, likelihood

    def moments(self, steps: Steps, weights: Floats, options: ProcessOptions) -> Draws:
        mean, variance, between = _regression.variance_components(
            steps.tracks, steps.aged, steps.rise, weights, options.unit_variation
        )
        squared = between / (mean**2 + between)
        drift = mean / (1 + squared)
        draws = {"drift": drift, "shape": drift**3 * (1 + 6 * squared) / variance}
        return draws | ({"rate_variation": np.sqrt(squared)} if options.unit_variation else {})

    def outlook(self, steps: Steps, draws: Draws, options: ProcessOptions) -> Outlook:
        slowness, variance = self._own_slowness(steps, draws)
        needed = steps.margin[0] * slowness[0] + np.sqrt(steps.margin[0] / draws["shape"][0])
        state = {"drift": 1 / slowness[0], "rate_variation": np.sqrt(variance[0]) / slowness[0]}
        own = (slowness, draws["shape"], variance)
        return _outlook(steps, draws, inverse_gaussian_exceeds, own, needed, state)

    def residuals(
        self, steps: Steps, draws: Draws, options: ProcessOptions
    ) -> tuple[Floats, Floats]:
        shape, fleet = draws["shape"], 1 / draws["drift"]
        own = self._own_slowness(steps, draws)[0][:, steps.tracks.life]
        each = inverse_gaussian_exceeds(steps.rise, steps.aged, own, shape, 0.0)
        variance = (draws.get("rate_variation", 0.0) * fleet) ** 2
        whole = inverse_gaussian_exceeds(steps.total_rise, steps.total_aged, fleet, shape, variance)
        return _scores(each, steps.rise), _scores(whole, steps.total_rise)

    def _own_slowness(self, steps: Steps, draws: Draws) -> tuple[Floats, Floats]:
        shape, fleet = draws["shape"], 1 / draws["drift"]
        spread = draws.get("rate_variation", 0.0) * fleet
        xx, xy = shape * np.maximum(steps.total_rise, 0), shape * steps.total_aged
        return _regression.own_slope(xx, xy, fleet, spread, 0.0)


def _outlook(
    steps: Steps,
    draws: Draws,
    exceeds: Callable[..., Floats],
    own: tuple[Floats, ...],
    needed: Floats,
    state: dict[str, Floats],
) -> Outlook:
    """Futures in which P(wear >= rise) is `exceeds(rise, aged, *own)`.

    `needed` is about how much of the time scale each life has left.
    """
    exponent = draws.get("exponent", np.ones((1, 1)))[..., None]
    clock, margin = steps.clock[..., None], steps.margin[..., None]

    def cdf(ahead: Floats) -> Floats:
        return exceeds(margin, advance(clock, ahead, exponent), *(part[..., None] for part in own))

    def band(ahead: Floats) -> Floats:
        aged, best = advance(clock[0], ahead, exponent[0]), [part[0, :, None] for part in own]
        odds = np.zeros((BAND.size, *ahead.shape))  # log of the rise over the margin, by bisection
        for move in 4 * 0.5 ** np.arange(14):
            odds += np.where(exceeds(margin[0] * np.exp(odds), aged, *best) > 1 - BAND, move, -move)
        return margin[0] * np.expm1(odds)

    scale = time_to_advance(steps.clock[0], needed, exponent[0, 0])
    return Outlook(cdf, band, scale, state | {"margin": steps.margin[0]})


def _scores(exceeds: Floats, rise: Floats) -> Floats:
    """Normal scores of the first draw; a tie says too little to have one."""
    return np.where(rise > 0, -probit(exceeds), 0.0)[0]


def _gauge_step(tracks: Tracks) -> float:
    return float(tracks.rises[tracks.rises > 0].min())


def _coarsened(tracks: Tracks, resolution: float | None, title: str) -> Tracks:
    """Refuse decreases, and skip readings where the gauge is too coarse to show each increment."""
    signal, rises = tracks.limit.signal, tracks.rises
    noise = 1e-12 * np.abs(tracks.levels).max()
    back = int((rises < -max(noise, 1.01 * (resolution or 0.0))).sum())
    if back:
        raise CannotFit(
            f"{signal} moves away from its limit in {back} of {tracks.count} steps, which the "
            f"{title} process cannot do; use the method wiener, which allows it and can model "
            "gauge noise"
        )
    if ((rises != 0) & (rises < noise)).any():
        tracks = tracks.ratcheted(noise)
    if not (tracks.rises > 0).any():
        raise CannotFit(f"{signal} never moves toward its limit, so there is no wear to fit")
    if resolution is None and not tracks.ties.size:
        return tracks
    gauge = resolution or _gauge_step(tracks)
    stride = np.ceil(_STEPS_PER_INCREMENT * gauge * tracks.count / tracks.rises.sum() - 1e-9)
    return tracks.strided(max(min(int(stride), tracks.count // (3 * tracks.moving)), 1))
