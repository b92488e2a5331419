"""The Wiener family: X(t) = drift * t^c + volatility * B(t), with its extensions."""

import numpy as np
from scipy.special import ndtr, ndtri

from prognostics.arrays import Floats, interp_rows
from prognostics.degradation import _regression
from prognostics.degradation._family import BAND, Coordinate, Outlook, Summary
from prognostics.degradation._filter import Innovations, Wander, innovations
from prognostics.degradation._passage import (
    curvature_shift,
    other_side_first,
    probit,
    settled,
    tangent_crossing,
)
from prognostics.degradation._tracks import (
    Draws,
    Steps,
    Tracks,
    advance,
    row_sums,
    rows_of,
    time_to_advance,
)
from prognostics.degradation.options import ProcessOptions, WienerOptions

_NODES, _NODES_WHEN_GIVEN = 32, 192
_WIDEST_DRIFT = 0.2  # of its mean: a normal drift is then negative with a chance of 3e-7


class Wiener:
    name = "wiener"
    title = "Wiener"
    monotone = False
    profiled = 2
    shortlisted = 0

    def prepare(self, tracks: Tracks, resolution: float | None) -> Tracks:
        return tracks

    def coordinates(self, tracks: Tracks, options: ProcessOptions) -> list[Coordinate]:
        assert isinstance(options, WienerOptions)
        axes = []
        if options.gauge_noise:
            # An angle, so that no noise and nothing but noise are both ordinary points.
            axes.append(Coordinate("noise", 0.6, -3.0, 4.5))
        if options.wandering_rate:
            axes += [Coordinate("wander", 2.0, -12.0, 12.0), Coordinate("memory", -2.0, -5.0, 1.5)]
        return axes + [_regression.VARIATION] * options.unit_variation

    def summarise(self, steps: Steps, point: Draws, options: ProcessOptions) -> Summary:
        tracks, clock = steps.tracks, _brownian_clock(steps, options)
        relative = {"volatility": np.ones((1, 1))}
        if "noise" in point:
            slope = 0.0 if steps.log_slope is None else steps.log_slope.mean(axis=1, keepdims=True)
            typical = np.sqrt(row_sums(clock) / tracks.count) / np.exp(slope)
            relative["volatility"] = np.sqrt(np.cos(point["noise"]) ** 2 + 1e-10)
            relative["gauge_noise"] = np.abs(np.sin(point["noise"])) * typical
        if "wander" in point:
            span = row_sums(steps.aged) / tracks.moving
            typical = np.sqrt(row_sums(clock) / tracks.moving) / span
            relative["wander"] = np.abs(np.sinh(point["wander"])) * typical
            relative["wander_memory"] = np.exp(point["memory"]) * span
        if "noise" in point or "wander" in point:
            white = _filtered(steps, relative, options)
        else:
            white = innovations(steps, clock)
        constant = steps.log_jacobian - white.log_spread
        return _regression.cross_products(tracks, white.aged, white.rise, constant) | relative

    def estimate(
        self, summary: Summary, point: Draws, deviates: Floats | None = None
    ) -> tuple[Draws, Floats]:
        drift, error, spread, scale, log_likelihood = _regression.regress(summary, point, deviates)
        draws = {"drift": drift, "volatility": scale * summary["volatility"]}
        if "variation" in point:
            draws["drift_spread"] = spread
        if "noise" in point:
            draws["gauge_noise"] = scale * summary["gauge_noise"]
        if "wander" in point:
            draws["wander"] = scale * summary["wander"]
            draws["wander_memory"] = summary["wander_memory"]
        # The drift's own error is normal, so that a forecast can integrate it exactly.
        draws["drift_error"] = error
        draws["drift_deviate"] = np.zeros_like(error) if deviates is None else deviates[:, :1]
        return draws, log_likelihood

    def moments(self, steps: Steps, weights: Floats, options: ProcessOptions) -> Draws:
        tracks, clock = steps.tracks, _brownian_clock(steps, options)
        count, clock = row_sums(weights * tracks.follows), clock + ~tracks.follows
        if options.time_scale == "linear":
            drift = row_sums(weights * steps.rise / clock) / count
        else:
            drift = row_sums(weights * steps.rise) / row_sums(weights * steps.aged)
        floor = 1e-10 * row_sums(steps.rise**2 / clock) / tracks.count
        if not options.unit_variation:
            variance = row_sums(weights * (steps.rise - drift * steps.aged) ** 2 / clock) / count
            return {"drift": drift, "volatility": np.sqrt(np.maximum(variance, floor))}
        span = np.where(steps.total_aged > 0, steps.total_aged, np.inf)
        own, share = steps.total_rise / span, weights[:, tracks.first] * np.isfinite(span)
        squares = row_sums(weights * (steps.rise - own[:, tracks.life] * steps.aged) ** 2 / clock)
        variance = np.maximum(squares / (count - row_sums(share)), floor)
        chance = variance * tracks.totals(clock * tracks.follows) / span**2
        seen = (own - drift) ** 2 * tracks.moving / (tracks.moving - 1)
        between = np.maximum(row_sums(share * (seen - chance)) / row_sums(share), 0)
        return {"drift": drift, "volatility": np.sqrt(variance), "drift_spread": np.sqrt(between)}

    def outlook(self, steps: Steps, draws: Draws, options: ProcessOptions) -> Outlook:
        assert isinstance(options, WienerOptions)
        now = _present(steps, draws, options)
        best = rows_of(now, slice(1))
        power = options.volatility_scale == "power"
        margin, exponent = best["margin"][0, :, 0], best["exponent"][0, :, 0]
        pace = np.abs(best["drift"]) + np.sqrt(best["drift_variance"]) + best["wander"]
        diffusing = (margin / best["volatility"][0, :, 0]) ** 2
        with np.errstate(divide="ignore", over="ignore"):
            drifting = np.minimum(margin / pace[0, :, 0], diffusing if power else 1e200)
            scale = time_to_advance(best["clock"][0, :, 0], drifting, exponent)
        scale = np.clip(scale if power else np.minimum(scale, diffusing), 1e-100, 1e100)

        shift = None
        if "wander" in draws or not (power or (now["exponent"] == 1).all()):
            shift = curvature_shift(
                lambda times: tuple(part[0] for part in _boundary(best, times, power)),
                scale,
                _NODES if len(now["drift"]) > 1 else _NODES_WHEN_GIVEN,
                exact=options.passage == "volterra",
            )

        def crossed(ahead: Floats) -> Floats:
            if shift is None and "span" in draws:
                return _exit_here(now, ahead, draws["span"][..., None], power)
            probability = tangent_crossing(*_boundary(now, ahead, power)[:2])
            if shift is None:
                return probability
            by_life = np.log(ahead).swapaxes(0, 1)
            added = interp_rows(by_life.reshape(len(by_life), -1), *shift).reshape(by_life.shape)
            score = probit(probability) + added.swapaxes(0, 1)
            return np.where(np.abs(score) < 7.3, ndtr(score), score > 0)

        def band(ahead: Floats) -> Floats:
            mean, variance, *_ = _moments(best, ahead, power)
            return mean - best["margin"] + ndtri(BAND) * np.sqrt(variance)

        state = {"margin": margin, "drift": (best["drift"] + best["excursion"])[0, :, 0]}
        state["drift_spread"] = np.sqrt(best["drift_variance"][0, :, 0])
        if "gauge_noise" not in draws:
            return Outlook(crossed, band, scale, state)
        # The true level is uncertain, but the unit still works: it has not crossed yet.
        already = np.minimum(crossed(1e-13 * scale[None, :, None]), 1 - 1e-6)
        return Outlook(lambda ahead: (crossed(ahead) - already) / (1 - already), band, scale, state)

    def residuals(
        self, steps: Steps, draws: Draws, options: ProcessOptions
    ) -> tuple[Floats, Floats]:
        white = _filtered(steps, draws, options)
        spread = draws.get("drift_spread", 0.0)
        return _regression.scores(steps.tracks, white.aged, white.rise, draws["drift"], spread)


def _brownian_clock(steps: Steps, options: ProcessOptions) -> Floats:
    assert isinstance(options, WienerOptions)
    return steps.aged if options.volatility_scale == "power" else steps.elapsed


def _filtered(
    steps: Steps, draws: Draws, options: ProcessOptions, *, state: bool = False
) -> Innovations:
    rows = max(len(column) for column in draws.values())
    variance = np.broadcast_to(draws["volatility"] ** 2, (rows, 1))
    return innovations(
        steps,
        variance * _brownian_clock(steps, options),
        draws["gauge_noise"] ** 2 if "gauge_noise" in draws else None,
        (draws["wander"], draws["wander_memory"]) if "wander" in draws else None,
        state=state,
    )


def _present(steps: Steps, draws: Draws, options: ProcessOptions) -> Draws:
    """Each life's true margin, drift and excursion from it, with their covariances.

    Each is (draws, lives, 1).
    """
    tracks, volatility = steps.tracks, draws["volatility"]
    if "gauge_noise" in draws or "wander" in draws:
        white = _filtered(steps, draws, options, state=True)
        xx, xy = tracks.totals(white.aged**2), tracks.totals(white.aged * white.rise)
    else:
        white = innovations(steps, _brownian_clock(steps, options))
        xx = tracks.totals(white.aged**2) / volatility**2
        xy = tracks.totals(white.aged * white.rise) / volatility**2
    fleet = draws["drift"], draws.get("drift_spread", 0.0), draws.get("drift_error", 0.0)
    drift, variance = _regression.own_slope(xx, xy, *fleet)
    if getattr(options, "positive_rate", False) and "drift_spread" in draws:
        # The passage law needs a normal drift. So each draw takes a narrow one at a place of its
        # own in the log-normal law, which they then make up together.
        centre, width = _regression.positive_slope(xx, xy, *fleet)
        narrow = np.minimum(width, _WIDEST_DRIFT)
        place = draws.get("drift_deviate", 0.0) * np.sqrt(width**2 - narrow**2)
        drift = np.exp(centre + place + narrow**2 / 2)
        variance = (drift * narrow) ** 2
    now: dict[str, Floats | float] = {
        "clock": steps.clock,
        "margin": steps.margin,
        "drift": drift,
        "drift_variance": variance,
        "excursion": 0.0,
        "volatility": volatility,
        "exponent": draws.get("exponent", 1.0),
        "wander": draws.get("wander", 0.0),
    }
    if white.base is not None and white.slope is not None and white.covariance is not None:
        mean = white.base + white.slope * drift[..., None]
        doubt = np.maximum(white.covariance[..., 0, 0], 0)
        unsure = np.sqrt(doubt + white.slope[..., 0] ** 2 * variance)
        now["margin"] = np.maximum(steps.margin + mean[..., 0], 0.25 * unsure)
        now |= {"level_variance": doubt, "level_slope": -white.slope[..., 0]}
        if "wander" in draws:
            now |= {
                "memory": draws["wander_memory"],
                "excursion": mean[..., 1],
                "excursion_variance": np.maximum(white.covariance[..., 1, 1], 0),
                "excursion_slope": white.slope[..., 1],
                "covariance": -white.covariance[..., 0, 1],
            }
    zeros = np.zeros(drift.shape)
    return {name: (value + zeros)[..., None] for name, value in now.items()}


def _moments(now: Draws, ahead: Floats, power: bool) -> tuple[Floats, Floats, Floats, Floats]:
    """The mean and the variance of the rise `ahead` on the clock, and their slopes.

    Slopes, the primes below, are against the time scale, and leave out the Brownian variance.
    """
    aged = advance(now["clock"], ahead, now["exponent"])
    # The lever is what a unit of drift adds.
    lever, lever_prime = aged + now.get("level_slope", 0.0), np.ones(1)
    mean, mean_prime = now["drift"] * aged, now["drift"]
    variance, variance_prime = now.get("level_variance", np.zeros(1)), np.zeros(1)
    if "memory" in now:
        moves = Wander.over(aged, now["wander"], now["memory"])
        mean = mean + now["excursion"] * moves.gain
        mean_prime = mean_prime + now["excursion"] * moves.decay
        lever = lever + now["excursion_slope"] * moves.gain
        lever_prime = 1 + now["excursion_slope"] * moves.decay
        shared = now["covariance"] + now["excursion_variance"] * moves.gain
        variance = variance + moves.gain * (shared + now["covariance"]) + moves.wear
        variance_prime = 2 * (moves.decay * shared + moves.both)
    variance = np.maximum(variance + now["drift_variance"] * lever**2, 0)
    variance = variance + now["volatility"] ** 2 * (aged if power else ahead) + 1e-300
    variance_prime = variance_prime + 2 * now["drift_variance"] * lever * lever_prime
    return mean, variance, mean_prime, variance_prime


def _exit_here(now: Draws, ahead: Floats, span: Floats, power: bool) -> Floats:
    """P(this limit is reached by `ahead`, before the one `span` behind), for a straight mean."""
    clock, exponent, variance = now["clock"], now["exponent"], now["volatility"] ** 2
    ahead = np.minimum(ahead, time_to_advance(clock, settled(span, variance), exponent))
    time, margin = advance(clock, ahead, exponent), np.minimum(now["margin"], span)
    lost = other_side_first(time, margin, span, now["drift"], variance, now["drift_variance"])
    return tangent_crossing(*_boundary(now, ahead, power)[:2]) - lost


def _boundary(now: Draws, ahead: Floats, power: bool) -> tuple[Floats, Floats, Floats]:
    """The arguments of the first-passage law, `ahead` on the clock."""
    mean, variance, mean_prime, variance_prime = _moments(now, ahead, power)
    exponent, speed = now["exponent"], np.ones(1)
    if (exponent != 1).any():
        speed = exponent * np.exp(np.clip((exponent - 1) * np.log(now["clock"] + ahead), -300, 300))
    brownian_prime = now["volatility"] ** 2 / (1.0 if power else speed)
    spread = np.sqrt(variance)
    a = np.clip((now["margin"] - mean) / spread, -1e100, 1e100)
    b = a + (2 * mean_prime * spread + a * variance_prime) / brownian_prime
    # A tangent that passed below the start would count paths as crossed at once.
    return a, np.clip(b, -a, 1e100), ahead * speed * brownian_prime / variance
