"""Index methods that find the variables whose reconstruction explains the worn batches.

Both learn a principal component model on the first `healthy` batches (Nguyen, 2016).
"""

from typing import Literal

import numpy as np
from scipy.special import chdtri

from prognostics.arrays import Floats, Ints
from prognostics.errors import CannotFit
from prognostics.health.component import NoDrift, Selection, varies

_FALSE_ALARM_RATE = 0.01  # the chance that a healthy batch passes a control limit
_MOST_RECONSTRUCTED = 2_500


def averages(cube: Floats, axis: Literal["sensor", "instant"]) -> Floats:
    """One variable a sensor, or one an instant, from `cube` (I, J, K)."""
    return cube.mean(axis=2 if axis == "sensor" else 1)


def limit(mean: float | Floats, variance: float | Floats) -> Floats:
    """The 99 % point of the scaled chi-square law with these moments."""
    m, v = np.maximum(mean, 1e-150), np.maximum(variance, 1e-300)
    return v / (2 * m) * chdtri(2 * m**2 / v, _FALSE_ALARM_RATE)


def reconstructed_variables(variables: Floats, healthy: int) -> Selection:
    """`rd_pca`: add variables until reconstructing them brings 90 % of the last quarter of the
    batches under the limit of the combined index (Yue and Qin, 2001),

        phi = z' F z,   F = C / lim(SPE) + P inv(L) P' / chi2(0.99; r),   C = I - P P'.

    Reconstructing v replaces F by F - F[:, v] F[v, :] / F[v, v]. A variable's score is the share
    of phi that it removes.
    """
    usable = np.flatnonzero(varies(variables[:healthy]))
    if not 2 <= usable.size <= _MOST_RECONSTRUCTED:
        raise CannotFit(
            f"reconstruction needs 2 to {_MOST_RECONSTRUCTED} variables that vary while healthy, "
            f"and there are {usable.size}: change `instants` or `sensors`, or use trend_pca"
        )
    z = _standardised(variables[:, usable], healthy)
    normal, late = z[:healthy] / np.sqrt(healthy - 1), z[-max(len(z) // 4, 1) :]
    _, singular, axes = np.linalg.svd(normal, full_matrices=False)
    spectrum = singular**2
    rank = int(np.searchsorted(np.cumsum(spectrum) / spectrum.sum(), 0.8)) + 1
    rank = max(min(rank, usable.size - 1, healthy - 2), 1)
    p, rest = axes[:rank].T, np.maximum(spectrum[rank:], 1e-9)
    form = (np.eye(usable.size) - p @ p.T) / limit(rest.sum(), 2 * rest @ rest)
    form += (p / spectrum[:rank]) @ p.T / chdtri(rank, _FALSE_ALARM_RATE)

    def bound(product: Floats) -> float:
        return float(limit(np.trace(product), 2 * np.sum(product**2)))

    # Each reconstruction is a rank-one change, so these products are updated, never recomputed.
    basis = singular[:, None] * axes
    late_form, product = late @ form, basis @ form @ basis.T
    findings = {"statistic": np.einsum("iv,iv->i", z @ form, z), "limit": bound(product)}
    phi = np.einsum("iv,iv->i", late_form, late)
    total, smallest = phi.mean(), 1e-10 * form.diagonal().max()
    chosen, scores = [], []
    while np.mean(phi <= bound(product)) < 0.9 and form.diagonal().max() > smallest:
        free = form.diagonal() > smallest
        gains = np.where(
            free, np.mean(late_form**2, axis=0) / np.maximum(form.diagonal(), smallest), -1
        )
        v = int(np.argmax(gains))
        root = np.sqrt(form[v, v])
        column, along = form[v] / root, late_form[:, v] / root
        phi = phi - along**2
        late_form -= np.outer(along, column)
        product -= np.outer(basis @ column, basis @ column)
        form -= np.outer(column, column)
        chosen.append(v)
        scores.append(gains[v] / total)
    if not chosen:
        raise NoDrift("rd_pca", "the last quarter of the batches within the healthy limit")
    return Selection(usable[chosen], np.array(scores), findings | {"components": rank})


def reconstructed_sensors(
    cube: Floats, healthy: int, smoothing: float = 0.2, pass_share: float = 0.95
) -> Selection:
    """`rd_mpca`: add sensors until reconstructing them brings the last batch's smoothed residual
    under its limit at `pass_share` of the instants; then take each one's most variable instant.

    The columns returned are points, j K + k. A sensor's score is its share of the residual.
    """
    _, count, instants = cube.shape
    if count < 3:
        raise CannotFit(f"rd_mpca needs 3 sensors to isolate one, and there are {count}")
    normal = cube[:healthy]
    scale = np.where(varies(normal), normal.std(axis=0, ddof=1), np.inf)
    z = (np.concatenate([normal, cube[-1:]]) - normal.mean(axis=0)) / scale
    spectrum, axes = np.linalg.eigh(np.einsum("ijk,ilk->jl", z[:-1], z[:-1], optimize=True))
    rank = int(np.clip(np.sum(spectrum > 1.1 * spectrum.mean()), 1, count // 2))
    residual = np.eye(count) - axes[:, -rank:] @ axes[:, -rank:].T
    errors = smoothing * (residual @ z)
    for k in range(1, instants):
        errors[:, :, k] += (1 - smoothing) * errors[:, :, k - 1]

    def without(sensors: list[int], errors: Floats) -> Floats:
        """The squared prediction error at each instant once `sensors` are reconstructed."""
        directions = residual[:, sensors]
        left = (np.eye(count) - directions @ np.linalg.pinv(directions)) @ errors
        return np.sum(left**2, axis=-2)

    def test(sensors: list[int]) -> tuple[Floats, Floats]:
        spe = without(sensors, errors)
        return spe[-1], limit(spe[:-1].mean(axis=0), spe[:-1].var(axis=0, ddof=1))

    chosen: list[int] = []
    while not (isolated := np.mean(np.less_equal(*test(chosen))) >= pass_share):
        # Any J - r sensors cancel the residual, whatever the fault.
        if len(chosen) >= count - rank - 1:
            break
        others = [j for j in range(count) if j not in chosen]
        chosen.append(min(others, key=lambda j: without([*chosen, j], errors[-1]).sum()))
    spread = {j: cube[:, j].var(axis=0) / scale[j] ** 2 for j in chosen}
    chosen = [j for j in chosen if spread[j].any()]
    if not chosen:
        raise NoDrift("rd_mpca", "the last batch within the healthy limits")
    shares = np.sum(errors[-1] ** 2, axis=1) / np.sum(errors[-1] ** 2)
    columns: Ints = np.array([j * instants + np.argmax(spread[j]) for j in chosen])
    spe, limits = test([])
    findings = {"statistic": spe, "limit": limits, "contributions": shares, "components": rank}
    outcome = {"outcome": "isolated" if isolated else "not_isolated"}
    return Selection(columns, shares[chosen], findings | outcome)


def _standardised(variables: Floats, healthy: int) -> Floats:
    normal = variables[:healthy]
    return (variables - normal.mean(axis=0)) / normal.std(axis=0, ddof=1)
