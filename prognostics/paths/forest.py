"""`forest`: the life that past units had left at a like age, level and rate of wear.

Extremely randomised trees (Geurts, Ernst and Wehenkel, 2006) learn the log of that life. Each is
grown on a part of the units, so that their disagreement shows what other units would have taught.
An unfinished life counts with the end that its analogues give it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from prognostics._checks import within
from prognostics.arrays import Floats, Ints
from prognostics.history import History, Life
from prognostics.learned.attributes import Attributes
from prognostics.learned.why import why
from prognostics.method import Candidate, Labels, Progress, quietly
from prognostics.paths import model
from prognostics.paths.library import FEWEST_READINGS, Library
from prognostics.paths.model import Guess
from prognostics.paths.tracks import Track
from prognostics.sensors.records import from_state
from prognostics.storage import State

_WINDOWS = (1 / 8, 1 / 4, 1 / 2, 1)  # shares of the past, over which slopes are taken
_ROWS, _LEAST_ROWS_A_LIFE = 1500, 12
_LEAF_ROWS = 3
_SHARE_DRAWN = 0.6  # of the units for a tree, and of the columns for a split
_OFFSET = 0.05  # median lives
_LEAST_DOUBT = 0.2  # of the spread of log lives, however well the trees agree
_NARROWEST, _WIDEST = 0.02, 0.08
_BEYOND_THE_TREES = 1.1  # each tree's leaf is a mean, so lives vary more than the trees do


@dataclass(frozen=True, kw_only=True)
class Options:
    trees: int = 60

    def __post_init__(self) -> None:
        within("trees", self.trees, 10, 1000)


Parameters = None
TRAITS = model.TRAITS
LABELS = Labels("Forest of wear paths", {"median_life": "{life}"})


@dataclass(frozen=True, eq=False)
class _Trees:
    """Every tree's nodes, end to end. A leaf is its own child."""

    roots: Ints
    columns: Ints
    thresholds: Floats
    children: Ints
    values: Floats

    @classmethod
    def grown(cls, rows: Floats, target: Floats, units: Ints, count: int, seed: int) -> Self:
        from sklearn.tree import ExtraTreeRegressor

        rng, known = np.random.default_rng(seed), units.max() + 1
        trees, roots = [], [0]
        for _ in range(count):
            drawn = np.isin(units, rng.permutation(known)[: max(round(_SHARE_DRAWN * known), 1)])
            grower = ExtraTreeRegressor(
                min_samples_leaf=_LEAF_ROWS,
                max_features=_SHARE_DRAWN,
                random_state=int(rng.integers(2**31)),
            )
            tree = grower.fit(rows[drawn], target[drawn], check_input=False).tree_
            children = np.column_stack([tree.children_left, tree.children_right])
            children = np.where(children < 0, np.arange(tree.node_count)[:, None], children)
            trees.append(
                (tree.feature.clip(0), tree.threshold, children + roots[-1], tree.value[:, 0, 0])
            )
            roots.append(roots[-1] + tree.node_count)
        return cls(
            np.array(roots[:-1]), *(np.concatenate(part) for part in zip(*trees, strict=True))
        )

    def ask(self, rows: Floats) -> tuple[Floats, Floats]:
        """Each tree's answer (rows, trees), and what each column added to their mean."""
        nodes, each = np.tile(self.roots, (len(rows), 1)), np.arange(len(rows))[:, None]
        added = np.zeros(rows.shape)
        while True:
            columns = self.columns[nodes]
            below = self.children[nodes, (rows[each, columns] > self.thresholds[nodes]).astype(int)]
            if (below == nodes).all():
                return self.values[nodes], added / self.roots.size
            np.add.at(added, (each, columns), self.values[below] - self.values[nodes])
            nodes = below


@dataclass(frozen=True, eq=False)
class _Mode:
    """`usual` stands in for an attribute that is not known, and `scales` are their spreads."""

    library: Library
    attributes: Attributes
    usual: Floats
    scales: Floats
    trees: _Trees

    @classmethod
    def of(cls, library: Library, lives: Sequence[Life], count: int, seed: int) -> Self:
        attributes = Attributes.of(lives)
        constants = attributes.columns(lives)
        usual, scales = np.nanmedian(constants, axis=0), np.nanstd(constants, axis=0) + 1e-300
        offset, rows, left, units = _OFFSET * np.median(library.lives), [], [], []
        for life, end, own in zip(lives, library.lives, constants, strict=True):
            track = Track.of(life, library.limit)
            before = int(np.searchsorted(track.ages, end))
            wanted = max(_ROWS // len(lives), _LEAST_ROWS_A_LIFE)
            cuts = np.unique(np.linspace(0, before - 1, wanted).round().astype(np.int64))
            rows.append(_rows(library, track, cuts, (own - usual) / scales))
            left.append(end - track.ages[cuts])
            units += [life.unit] * cuts.size
        # With too few units to draw from, each life counts as one.
        by_life = np.repeat(np.arange(len(lives)), [len(each) for each in left])
        groups = np.unique(units, return_inverse=True)[1] if len(set(units)) > 4 else by_life
        target = np.log(np.concatenate(left) + offset)
        trees = _Trees.grown(np.concatenate(rows), target, groups, count, seed)
        return cls(library, attributes, usual, scales, trees)

    def guesses(self, lives: Sequence[Life], tracks: Sequence[Track], quick: bool) -> list[Guess]:
        if not lives:
            return []
        library, names = self.library, self.attributes.names
        constants = (self.attributes.columns(lives) - self.usual) / self.scales
        rows = [
            _rows(library, track, np.array([track.ages.size - 1]), own)
            for track, own in zip(tracks, constants, strict=True)
        ]
        answers, added = self.trees.ask(np.concatenate(rows))
        least = np.clip(_LEAST_DOUBT * library.spread, _NARROWEST, _WIDEST)
        offset, found = _OFFSET * float(np.median(library.lives)), []
        inputs = [*[library.limit.signal] * (added.shape[1] - 1 - len(names)), *names]
        for life, each, parts in zip(lives, answers, added, strict=True):
            shorter = dict.fromkeys(inputs, 0.0)
            for name, part in zip(inputs, parts[1:], strict=True):
                shorter[name] -= part
            details = {} if quick else {"why": why(life, shorter, names)}
            spread = _BEYOND_THE_TREES * float(np.hypot(each.std(), least))
            found.append(Guess(each.mean(keepdims=True), np.ones(1), spread, offset, details))
        return found


@dataclass(frozen=True, eq=False)
class ForestModel(model.PathModel):
    modes: tuple[_Mode, ...]


def fit(
    history: History, options: Options, *, seed: int = 0, progress: Progress = quietly
) -> ForestModel:
    progress(0.0, "growing trees on the wear paths")
    found = model.libraries(history)
    return ForestModel(tuple(_Mode.of(*pair, options.trees, seed) for pair in found))


def restore(state: State) -> ForestModel:
    return from_state(ForestModel, state)


def candidates(history: History) -> list[Candidate]:
    return [Candidate("forest", Options(), 60)] if model.worth_trying(history, 2) else []


def _rows(library: Library, track: Track, cuts: Ints, constants: Floats) -> Floats:
    """What was known at each of the readings `cuts`: the age first, and the constants last."""
    ages, wear = track.ages / np.median(library.lives), track.wear / library.way
    centred = ages - ages[cuts[-1]]
    sums = [np.append(0.0, np.cumsum(x)) for x in (centred, wear, centred**2, centred * wear)]
    slopes, levels = [], []
    for share in _WINDOWS:
        first = np.searchsorted(ages, ages[cuts] - share * (ages[cuts] - ages[0]) * (1 + 1e-9))
        first = np.minimum(first, np.maximum(cuts + 1 - FEWEST_READINGS, 0))
        t, x, tt, tx = ((each[cuts + 1] - each[first]) / (cuts + 1 - first) for each in sums)
        slopes.append(np.where(cuts > 0, (tx - t * x) / np.maximum(tt - t * t, 1e-18), 0.0))
        levels.append(x + slopes[-1] * (centred[cuts] - t))
    level, recent = levels[0], slopes[0]
    paces = [slope / np.maximum(-level, 1e-3) for slope in slopes]
    columns = [
        ages[cuts],
        level,
        level - wear[0],
        *slopes,
        *paces,
        recent - slopes[2],
        recent * ages[cuts],
    ]
    fixed = np.tile(np.nan_to_num(constants), (cuts.size, 1))
    return np.column_stack([*columns, fixed]).clip(-1e30, 1e30).astype(np.float32)
