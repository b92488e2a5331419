"""Weibull, lognormal and log-logistic lives, with attributes, competing modes or a mixture.

An attribute scales time: it multiplies every quantile of life by one factor. Competing modes
multiply their survivals. A mixture adds those of its two parts, in their shares.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal, get_args

import numpy as np
from scipy.special import expit, log_expit, ndtri

from prognostics._checks import among
from prognostics.arrays import Floats
from prognostics.caution_kinds import (
    EXTRAPOLATION,
    MISSING_SIGNAL,
    NOT_CONVERGED,
    SMALL_SAMPLE,
    outlived,
)
from prognostics.errors import CannotFit, InvalidInput
from prognostics.history import History, Life
from prognostics.learned.why import why
from prognostics.lifetimes import populations
from prognostics.lifetimes.attributes import Attribute, as_level, attributes_of, value_of
from prognostics.lifetimes.data import LifeData, record_cautions
from prognostics.lifetimes.laws import LAWS, LawName, Likelihood
from prognostics.lifetimes.posterior import Draws, even_points, remaining_life
from prognostics.method import Candidate, Forecast, Labels, Progress, Traits, quietly
from prognostics.storage import State

Population = Literal["one", "modes", "mixture"]

_FEWEST_TO_CHOOSE = 8  # failures; fewer cannot tell one law from another
_BETTER_LAW = 2.0  # the gain in log-likelihood for which another law is worth a backtest
_FARTHEST = 4.0  # standard deviations of an attribute; its effect is held there


@dataclass(frozen=True)
class Options:
    """`attributes` names those to use; by default, those that clearly matter.

    `population` is `modes` to fit each failure mode apart, or `mixture` for two kinds of unit.
    """

    law: LawName = "weibull"
    attributes: tuple[str, ...] | None = None
    population: Population = "one"

    def __post_init__(self) -> None:
        among("law", self.law, LAWS)
        among("population", self.population, get_args(Population))
        if self.population == "mixture" and self.attributes:
            raise InvalidInput("a mixture takes no attributes", field="attributes")

    @property
    def tells_units_apart(self) -> bool:
        return self.attributes != () and self.population != "mixture"


Parameters = None
TRAITS = Traits(
    needs_failures=True,
    reads_sensors=False,
    offers_new_life=True,
    offers_bounds=True,
    offers_records=True,
)
LABELS = Labels("Lifetime law", {"shape": "no unit", "scale": "{life}", "sigma": "no unit"})


@dataclass(frozen=True, eq=False)
class LifetimeModel:
    """`draws` are laid out as in `populations.Fitted`. `oldest` is the longest life seen."""

    law: str
    population: str
    parts: Sequence[str]
    attributes: Sequence[Attribute]
    draws: Draws
    oldest: float
    summary: Mapping[str, Any]

    def predict(self, lives: Sequence[Life], *, quick: bool = False) -> list[Forecast]:
        return [self._forecast(life, quick) for life in lives]

    def describe(self) -> dict[str, Any]:
        return dict(self.summary)

    def state(self) -> State:
        return asdict(self)

    def _forecast(self, life: Life, quick: bool) -> Forecast:
        age, drawn = max(life.age, 0.0), self.draws.parameters
        row, unexplained, warnings = self._row(life)
        each = drawn[:, : len(self.parts) * (row.size + 1)].reshape(len(drawn), len(self.parts), -1)
        location = (each[..., :-1] @ row).T + unexplained * ndtri(
            even_points(drawn.shape[1] + 12)[:, -1]
        )
        shape = np.exp(-each[..., -1].T)

        def of_parts(ages: Floats) -> Floats:
            """Log survival, (parts, draws, ages)."""
            z = (np.log(np.maximum(ages, 1e-300)) - location[..., None]) * shape[..., None]
            return LAWS[self.law].log_survival(z)

        def log_survival(ages: Floats) -> Floats:
            if self.population != "mixture":
                return of_parts(ages).sum(axis=0)
            shares = log_expit(np.array([drawn[:, -1:], -drawn[:, -1:]]))
            return np.logaddexp(*(shares + of_parts(ages)))

        so_far = log_survival(np.array([age]))
        typical = float(np.exp(np.median(location, axis=1).min().clip(-200, 200)))
        law, bounds = remaining_life(
            lambda times: so_far - log_survival(age + times), self.draws.weights, typical, quick
        )
        modes = {}
        if self.population == "modes" and not quick and not law.stepped:
            ages = age + np.append(0.0, law.quantile(np.linspace(0.005, 0.995, 100)))
            hazards = -np.diff(of_parts(ages))
            failing = -np.diff(np.exp(log_survival(ages) - so_far))
            shares = (hazards / (hazards.sum(0) + 1e-300) * failing).sum(-1) @ self.draws.weights
            modes = dict(zip(self.parts, (shares / (shares.sum() or 1)).tolist(), strict=True))
        if age > self.oldest:
            warnings.append(outlived(age, self.oldest))
        details = {}
        if self.attributes and not quick:
            details["why"] = self._why(life, self.draws.weights @ each[..., :-1].mean(axis=1) * row)
        return Forecast(law, tuple(warnings), modes, bounds, details)

    def _why(self, life: Life, terms: Floats) -> list[dict[str, Any]]:
        """The attributes whose `terms` of the log life shorten it."""
        names = tuple(one.name for one in self.attributes)
        owners = np.repeat(np.arange(len(names)), [one.width for one in self.attributes])
        return why(life, dict(zip(names, -np.bincount(owners, terms[1:]), strict=True)), names)

    def _row(self, life: Life) -> tuple[Floats, float, list[str]]:
        """Its row of the design, and the spread of log life owed to what is not known of it."""
        row, variance, warnings = [1.0], 0.0, list[str]()
        for one in self.attributes:
            value, own = value_of(life, one.name), one.columns([life])[0]
            if as_level(value) not in one.levels if one.levels else isinstance(value, str | None):
                effect = float(self.draws.weights @ self.draws.parameters[:, len(row)])
                variance += (one.spread if one.levels else effect) ** 2
                why = "is not known" if value is None else f"is {value!r}, which few units share"
                warnings.append(MISSING_SIGNAL(f"Its {one.name} {why}, so it counts as average."))
            elif abs(own[0]) > _FARTHEST:
                warnings.append(EXTRAPOLATION(f"Its {one.name}, {value}, is far from the fleet's."))
            row += own.clip(-_FARTHEST, _FARTHEST).tolist()
        return np.array(row), float(np.sqrt(variance)), warnings


def fit(
    history: History, options: Options, *, seed: int = 0, progress: Progress = quietly
) -> LifetimeModel:
    data = LifeData.of(history.lives)
    data.require_failures()
    lives, law = [history.lives[row] for row in data.rows.tolist()], LAWS[options.law]
    attributes = [] if options.population == "mixture" else _wanted(history, lives, options)
    if options.population == "mixture":
        fitted = populations.mixture(law, data)
    else:
        fitted = populations.one_population(
            law, data, lives, attributes, options.attributes is None
        )
    if options.population == "modes":
        fitted = populations.competing_modes(law, data, lives, fitted.attributes)

    warnings, free = record_cautions(history.lives, data), fitted.estimate.size
    if not fitted.converged:
        warnings.append(NOT_CONVERGED("These lives do not fix every parameter of the law."))
    if data.failures < 2.5 * free:
        text = f"{data.failures:.0f} failure(s) are few for {free} parameters: a broad prior helps."
        warnings.append(SMALL_SAMPLE(text))
    drawn = _named(fitted, options, fitted.draws.parameters)
    used = [one.name for one in fitted.attributes]
    summary = {
        "parameters": {k: float(v[0]) for k, v in _named(fitted, options, fitted.estimate).items()},
        "parameter_intervals": {k: fitted.draws.interval(v) for k, v in drawn.items()},
        "log_likelihood": fitted.log_likelihood,
        "aic": 2 * free - 2 * fitted.log_likelihood,
        "bic": free * np.log(data.failures) - 2 * fitted.log_likelihood,
        "diagnostics": {
            "law": options.law,
            "failures": int(data.failures),
            "censored": int(data.weight.sum() - data.failures),
            "attributes": used,
            "attributes_without_effect": [one.name for one in attributes if one.name not in used],
        },
        "warnings": warnings,
    }
    shape = options.law, options.population, fitted.parts, fitted.attributes
    return LifetimeModel(*shape, fitted.draws, float(data.ends.max()), summary)


def restore(state: State) -> LifetimeModel:
    attributes = [Attribute(**one) for one in state["attributes"]]
    rebuilt: State = state | {"attributes": attributes, "draws": Draws(**state["draws"])}
    return LifetimeModel(**rebuilt)


def candidates(history: History) -> list[Candidate]:
    """Only what the likelihood prefers to one Weibull law, which `auto` tries anyway."""
    data = LifeData.of(history.lives)
    if data.failures < _FEWEST_TO_CHOOSE:
        return []
    lives = [history.lives[row] for row in data.rows.tolist()]
    fits = {name: Likelihood(law, data).maximise().log_likelihood for name, law in LAWS.items()}
    best: Any = max(fits, key=lambda name: fits[name] + _BETTER_LAW * (name == "weibull"))
    found = [Candidate(best, Options(best, ()), 2)] if best != "weibull" else []
    if attributes := attributes_of(history, lives):
        tried = {
            n: populations.one_population(LAWS[n], data, lives, attributes, True) for n in LAWS
        }
        law: Any = max(tried, key=lambda name: tried[name].log_likelihood)
        if used := tried[law].attributes:
            found.append(Candidate(f"{law} with attributes", Options(law), 2 + len(used)))
    mixed = populations.mixture(LAWS["weibull"], data)
    if mixed.log_likelihood - fits[best] > 1.5 * np.log(data.failures):  # BIC, for three parameters
        found.append(Candidate("mixture of two weibull laws", Options(population="mixture"), 5))
        if populations.modes_are_kinds(LAWS["weibull"], data, lives, mixed):
            return found
    if len(modes := set(populations.mode_names(data, lives)) - {None}) > 1:
        options = Options(population="modes")
        found.append(Candidate("weibull by failure mode", options, 2 * len(modes)))
    return found


def _wanted(history: History, lives: Sequence[Life], options: Options) -> list[Attribute]:
    if options.attributes is not None and not options.attributes:
        return []
    found = attributes_of(history, lives)
    if lacking := set(options.attributes or ()) - {one.name for one in found}:
        raise CannotFit(
            f"{min(lacking)!r} is not known for most lives, is the same for all, or changes within "
            f"one. The attributes are: {', '.join(one.name for one in found) or 'none'}"
        )
    return [one for one in found if options.attributes is None or one.name in options.attributes]


def _named(fitted: populations.Fitted, options: Options, rows: Floats) -> dict[str, Floats]:
    """Parameters as people read them. An attribute's is the factor by which it multiplies life."""
    columns, named = iter(np.atleast_2d(rows).T.clip(-200, 200)), {}
    for part in fitted.parts:
        prefix = f"{part}." if len(fitted.parts) > 1 else ""
        named[f"{prefix}scale"] = np.exp(next(columns))
        for one in fitted.attributes:
            for label in [f"{one.name}={level}" for level in one.levels] or [f"{one.name}+1"]:
                named[prefix + label] = np.exp((next(columns) / one.unit).clip(-200, 200))
        spread = np.exp(next(columns))
        is_normal = options.law == "lognormal"
        named[prefix + ("sigma" if is_normal else "shape")] = spread if is_normal else 1 / spread
    return named | (
        {"early.share": expit(next(columns))} if options.population == "mixture" else {}
    )
