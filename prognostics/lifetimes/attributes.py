"""What holds for a whole life, such as a make or a size, and how far it scales that life."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from prognostics.arrays import Floats
from prognostics.history import History, Life
from prognostics.lifetimes.data import LifeData
from prognostics.lifetimes.laws import LOG_SHAPE_PRIOR, Estimate, Law, Likelihood

_MOST_LEVELS = 30
_FEWEST_UNITS = 2  # with a level; one unit alone is pooled with the fleet
_KNOWN_SHARE = 0.8  # of the failed lives, and of the others; else its absence tells how they ended
_MOST_CHOSEN = 8
_POOLING_ROUNDS = 6
_LEAST_SPREAD = 0.02  # of log life between levels
_EVIDENCE = 3.0  # the log Bayes factor for which an attribute is taken in: twenty to one


@dataclass(frozen=True)
class Attribute:
    """A number, measured from `centre` in units of `unit`; or text, with its common `levels`.

    `spread` is that of the normal prior on each of its coefficients of log life.
    """

    name: str
    levels: Sequence[str] = ()
    centre: float = 0.0
    unit: float = 1.0
    spread: float = 1.0

    @property
    def width(self) -> int:
        return len(self.levels) or 1

    def columns(self, lives: Sequence[Life]) -> Floats:
        """(lives, width). A life that lacks it, or has a rare level, is the fleet's average."""
        values = [value_of(life, self.name) for life in lives]
        if self.levels:
            places = {level: place for place, level in enumerate(self.levels)}
            found = np.array([places.get(as_level(value), -1) for value in values])
            return (found[:, None] == np.arange(self.width)).astype(np.float64)
        numbers = [self.centre if isinstance(x, str | None) else x for x in values]
        return (np.array(numbers, np.float64)[:, None] - self.centre) / self.unit


def value_of(life: Life, name: str) -> float | str | None:
    """The life's attribute, or else its first reading of a signal of that name."""
    if name in life.attributes:
        return life.attributes[name]
    return next((float(value) for value in life.signals.get(name, ()) if value == value), None)


def as_level(value: float | str | None) -> str:
    return "" if value is None else value if isinstance(value, str) else f"{value:.12g}"


def attributes_of(history: History, lives: Sequence[Life]) -> list[Attribute]:
    """Those that differ between `lives`: their own, and signals that are constant within each."""
    limited = {limit.signal for limit in history.limits}
    constant = [n for n in history.signal_names if n not in limited and _is_constant(lives, n)]
    failed, found = np.array([life.failed for life in lives]), []
    for name in sorted({*constant, *(name for life in lives for name in life.attributes)}):
        values = [value_of(life, name) for life in lives]
        known = np.array([value is not None for value in values])
        if any(known[part].mean() < _KNOWN_SHARE for part in (failed, ~failed) if part.any()):
            continue
        if any(isinstance(value, str) for value in values):
            pairs = {(as_level(x), life.unit) for x, life in zip(values, lives, strict=True)}
            units = Counter(level for level, _ in sorted(pairs) if level)
            common = [level for level, n in units.most_common(_MOST_LEVELS) if n >= _FEWEST_UNITS]
            if common and len(units) > 1:
                found.append(Attribute(name, sorted(common), spread=0.5))
        elif (numbers := np.array(values, np.float64)[known]).min() < numbers.max():
            found.append(Attribute(name, (), float(numbers.mean()), float(numbers.std())))
    return found


def _is_constant(lives: Sequence[Life], name: str) -> bool:
    """A single reading at the end of a life is constant too, but could not have foretold it."""
    foretold = []
    for life in lives:
        values = life.signals[name].tolist() if name in life.signals else []
        known = {value for value in values if value == value}
        if len(known) > 1:
            return False
        if known and life.failed:
            foretold.append(life.ages[values.index(known.pop())] < life.duration)
    return bool(foretold) and np.mean(foretold) >= _KNOWN_SHARE


@dataclass(frozen=True, eq=False)
class Regression:
    """A fit with `attributes`. `evidence` is its log marginal likelihood, less a constant."""

    attributes: Sequence[Attribute]
    likelihood: Likelihood
    precision: Floats
    estimate: Estimate
    evidence: float


def regress(
    law: Law, data: LifeData, attributes: Sequence[Attribute], columns: Mapping[str, Floats]
) -> Regression:
    """Levels are drawn toward the fleet by as much as they seem alike (empirical Bayes)."""
    design = np.column_stack([np.ones(len(data)), *(columns[one.name] for one in attributes)])
    likelihood, start = Likelihood(law, data, design), None
    edges = np.cumsum([1, *(one.width for one in attributes)])
    for rounds_left in reversed(range(_POOLING_ROUNDS)):
        own = [np.full(one.width, one.spread**-2) for one in attributes]
        precision = np.concatenate([[0.0], *own, [LOG_SHAPE_PRIOR[1] ** -2]])
        estimate = likelihood.maximise(precision, start)
        if not rounds_left or not any(one.levels for one in attributes):
            break
        start = estimate.parameters
        squares = start**2 + np.diag(estimate.covariance)
        attributes = [
            replace(one, spread=max(float(np.sqrt(squares[a:b].mean())), _LEAST_SPREAD))
            if one.levels
            else one
            for one, a, b in zip(attributes, edges, edges[1:], strict=False)
        ]
    effects = slice(1, -1)
    prior = np.log(precision[effects]) - precision[effects] * estimate.parameters[effects] ** 2
    volume = np.linalg.slogdet(estimate.covariance)[1]
    evidence = estimate.log_likelihood + float(prior.sum() + volume) / 2
    return Regression(attributes, likelihood, precision, estimate, evidence)


def select(
    law: Law, data: LifeData, attributes: Collection[Attribute], columns: Mapping[str, Floats]
) -> Regression:
    """With those of `attributes` for which there is strong evidence, the strongest first."""
    best = regress(law, data, [], columns)
    alone = {one.name: regress(law, data, [one], columns).evidence for one in attributes}
    # The more that are tried, the likelier that one looks good by luck.
    needed = _EVIDENCE + np.log(max(len(attributes), 1)) / 2
    for one in sorted(attributes, key=lambda one: -alone[one.name])[:_MOST_CHOSEN]:
        wider = regress(law, data, [*best.attributes, one], columns)
        if wider.evidence > best.evidence + needed:
            best = wider
    return best
