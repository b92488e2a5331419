"""The loops that run step by step. Import this module late: it loads numba.

`table` (codes, states) holds emission factors, and `codes` (steps,) picks each step's row of it.
"""

import numpy as np
from numba import njit

from prognostics.arrays import Floats, Ints

_TINY = 1e-250  # smaller probabilities become 0: subnormal numbers are slow, and 1 / p overflows
_RUNS_AT_ONCE = 64  # side by side, so that the inner loop is vectorised


@njit(cache=True, error_model="numpy")
def forward(
    transitions: Floats, initial: Floats, table: Floats, codes: Ints
) -> tuple[float, Floats]:
    """ln P(codes) and the filtered probabilities, by the scaled recursion (Rabiner, 1989).

    At an impossible step it stops, with minus infinity and the steps before that one.
    """
    states, total = len(initial), 0.0
    alpha = np.zeros((len(codes), states))
    for t in range(len(codes)):
        mass = 0.0
        for j in range(states):
            chance = 0.0 if t else initial[j]
            for i in range(states if t else 0):
                chance += alpha[t - 1, i] * transitions[i, j]
            alpha[t, j] = chance * table[codes[t], j]
            mass += alpha[t, j]
        if mass < 1e-300:
            return -np.inf, alpha[:t]
        for j in range(states):
            alpha[t, j] = alpha[t, j] / mass if alpha[t, j] > _TINY * mass else 0.0
        total += np.log(mass)
    return total, alpha


@njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy")
def expect(
    transitions: Floats,
    initial: Floats,
    table: Floats,
    codes: Ints,
    starts: Ints,
    lengths: Ints,
    weights: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Forward-backward over runs of `codes`, longest first, each counted `weights` times.

    Returns each run's log-likelihood, and the expected counts of first states, of transitions
    and of (code, state). An impossible run counts for nothing.

    Runs go side by side in lanes, so that each innermost loop is one vector instruction or a few.
    """
    states, longest = len(initial), lengths[0]
    likelihoods, first = np.zeros(len(starts)), np.zeros(states)
    moves, visits = np.zeros((states, states)), np.zeros(table.shape)
    alpha, factors = (
        np.empty((longest, states, _RUNS_AT_ONCE)),
        np.empty((longest, states, _RUNS_AT_ONCE)),
    )
    beta, ahead = np.empty((states, _RUNS_AT_ONCE)), np.empty((states, _RUNS_AT_ONCE))
    scales, flows = np.empty((longest, _RUNS_AT_ONCE)), np.zeros((states, states, _RUNS_AT_ONCE))
    mass, product = np.empty(_RUNS_AT_ONCE), np.empty(_RUNS_AT_ONCE)
    for batch in range(0, len(starts), _RUNS_AT_ONCE):
        used, steps = min(_RUNS_AT_ONCE, len(starts) - batch), lengths[batch]
        # Were this a constant, the compiler would unroll the loops instead of vectorising them.
        lanes = (used + 15) // 16 * 16
        for lane in range(lanes):
            product[lane] = 1.0
        for t in range(steps):
            for lane in range(lanes):
                mass[lane] = 0.0
                if lane < used and t < lengths[batch + lane]:
                    # An unsigned index spares the test for a negative one.
                    code = np.uint64(codes[np.uint64(starts[batch + lane] + t)])
                    for j in range(states):
                        factors[t, j, lane] = table[code, j]
                else:
                    for j in range(states):
                        factors[t, j, lane] = 1.0
            for j in range(states):
                for lane in range(lanes):
                    ahead[j, lane] = 0.0 if t else initial[j]
                for i in range(states if t else 0):
                    move = transitions[i, j]
                    if move:
                        for lane in range(lanes):
                            ahead[j, lane] += alpha[t - 1, i, lane] * move
                for lane in range(lanes):
                    ahead[j, lane] *= factors[t, j, lane]
                    mass[lane] += ahead[j, lane]
            for lane in range(lanes):
                scales[t, lane] = 1 / mass[lane] if mass[lane] > 1e-200 else 0.0
                product[lane] *= mass[lane] if mass[lane] > 1e-200 else 0.0
            for j in range(states):
                for lane in range(lanes):
                    chance = ahead[j, lane] * scales[t, lane]
                    alpha[t, j, lane] = chance if chance > _TINY else 0.0
            for lane in range(used):
                # A logarithm at every step would take most of the time.
                if t == steps - 1 or not 1e-100 < product[lane] < 1e100:
                    likelihoods[batch + lane] += np.log(product[lane])
                    product[lane] = 1.0

        for j in range(states):
            for lane in range(lanes):
                beta[j, lane] = 0.0
        for t in range(steps - 1, -1, -1):
            for lane in range(used):
                run = batch + lane
                if t == lengths[run] - 1 and likelihoods[run] > -np.inf:
                    for j in range(states):
                        beta[j, lane] = weights[run]
                if t < lengths[run]:
                    code = np.uint64(codes[np.uint64(starts[run] + t)])
                    for j in range(states):
                        visits[code, j] += alpha[t, j, lane] * beta[j, lane]
            if not t:
                break
            for j in range(states):
                for lane in range(lanes):
                    onward = beta[j, lane] * factors[t, j, lane] * scales[t, lane]
                    ahead[j, lane] = onward if alpha[t, j, lane] > 0 else 0.0
                    beta[j, lane] = 0.0
            for i in range(states):
                for j in range(states):
                    move = transitions[i, j]
                    if move:
                        for lane in range(lanes):
                            beta[i, lane] += move * ahead[j, lane]
                        for lane in range(lanes):
                            flows[i, j, lane] += alpha[t - 1, i, lane] * ahead[j, lane]
        for j in range(states):
            for lane in range(used):
                first[j] += alpha[0, j, lane] * beta[j, lane]
    for i in range(states):
        for j in range(states):
            for lane in range(_RUNS_AT_ONCE):
                moves[i, j] += transitions[i, j] * flows[i, j, lane]
    return likelihoods, first, moves, visits


@njit(cache=True)
def best_paths(
    transitions: Floats, initial: Floats, table: Floats, codes: Ints, count: int
) -> tuple[Ints, Floats]:
    """List Viterbi (Seshadri and Sundberg, 1994), all in logs; ties go to the lower state.

    Returns the `count` best paths and their log joint probabilities, which are minus infinity
    where there are not so many.
    """
    steps, states = len(codes), len(initial)
    score, fresh = np.full((states, count + 1), -np.inf), np.full((states, count + 1), -np.inf)
    back = np.zeros((steps + 1, states, count), np.int32)
    taken = np.zeros(states, np.int64)
    for j in range(states):
        score[j, 0] = initial[j] + table[codes[0], j]
    # One more step, which is free and leads to a single state, merges the last lists.
    for t in range(1, steps + 1):
        for j in range(states if t < steps else 1):
            for i in range(states):
                taken[i] = 0
            for rank in range(count):
                best, source = -np.inf, 0
                for i in range(states):
                    value = score[i, taken[i]] + (transitions[i, j] if t < steps else 0.0)
                    if value > best:
                        best, source = value, i
                fresh[j, rank] = best + (table[codes[t], j] if t < steps else 0.0)
                back[t, j, rank] = source * count + taken[source]
                taken[source] += 1
        score, fresh = fresh, score
    paths = np.zeros((count, steps), np.int64)
    for path in range(count):
        state, rank = 0, path
        for t in range(steps, 0, -1):
            state, rank = divmod(back[t, state, rank], count)
            paths[path, t - 1] = state
    return paths, score[0, :count]


@njit(cache=True)
def last_stays(
    transitions: Floats, initial: Floats, table: Floats, codes: Ints, gaps: Ints, fillings: Ints
) -> Ints:
    """For each way to fill `codes[gaps]`, the best path's last state and its steps there.

    All in logs. An impossible filling gets no steps.
    """
    states = len(initial)
    found = np.zeros((len(fillings), 2), np.int64)
    # Row 2 keeps the last step before the first gap, which every filling shares.
    score, stay = np.zeros((3, states)), np.zeros((3, states), np.int64)
    for filling in range(len(fillings)):
        gap, row = 0, 2
        for t in range(gaps[0] if filling else 0, len(codes)):
            code = codes[t]
            if gap < len(gaps) and t == gaps[gap]:
                code, gap = fillings[filling, gap], gap + 1
            last, row = row, 2 if t == gaps[0] - 1 else 1 - row % 2
            for j in range(states):
                best, source = (-np.inf if t else initial[j]), -1
                for i in range(states if t else 0):
                    if score[last, i] + transitions[i, j] > best:
                        best, source = score[last, i] + transitions[i, j], i
                score[row, j] = best + table[code, j]
                stay[row, j] = stay[last, j] + 1 if source == j else 1
        best = -np.inf
        for j in range(states):
            if score[row, j] > best:
                best, found[filling, 0], found[filling, 1] = score[row, j], j, stay[row, j]
    return found


@njit(cache=True, error_model="numpy")
def follow_stays(
    hazards: Floats, lengths: Ints, jumps: Floats, initial: Floats, factors: Floats, decode: bool
) -> tuple[float, Floats, Ints]:
    """Filter a semi-Markov chain on (phase, steps spent in it), or `decode` its best path.

    `hazards[i, d]` is the chance of leaving phase i after d + 1 steps; the one at `lengths[i] - 1`
    holds from there on. `factors` (steps, phases) are the emission factors. Returns the
    log-likelihood, the last filter, and the best path's phase at each step.
    """
    steps, phases = factors.shape
    mass, total = np.zeros(hazards.shape), 0.0
    leaving, since = np.zeros(phases), np.zeros(phases, np.int64)
    oldest = np.zeros(phases, np.int64)  # when the best path in the last column entered its phase
    came_from = np.zeros((steps, phases, 2), np.int64)
    for t in range(steps + 1):
        for i in range(phases):
            last = lengths[i] - 1
            leaving[i] = 0.0
            for d in range(min(t - 1, last), -1, -1):
                # After the last step nobody moves: this round only finds where the best path ends.
                gone = mass[i, d] * (hazards[i, d] if t < steps else 1.0)
                entered = oldest[i] if d == last else t - 1 - d
                if not decode:
                    leaving[i] += gone
                elif gone > leaving[i]:
                    leaving[i], since[i] = gone, entered
                if t < steps:
                    stays = mass[i, d] - gone
                    if d != last - 1:
                        mass[i, min(d + 1, last)] = stays
                    elif not decode:
                        mass[i, last] += stays
                    elif stays > mass[i, last]:
                        mass[i, last], oldest[i] = stays, entered
        if t == steps:
            break
        size = 0.0
        for j in range(phases):
            mass[j, 0] = 0.0 if t else initial[j]
            for i in range(phases if t else 0):
                flow = leaving[i] * jumps[i, j]
                if not decode:
                    mass[j, 0] += flow
                elif flow > mass[j, 0]:
                    mass[j, 0], came_from[t, j, 0], came_from[t, j, 1] = flow, i, since[i]
            for d in range(min(t + 1, lengths[j])):
                size += mass[j, d] * factors[t, j]
        if size < 1e-300:
            return -np.inf, mass, np.zeros(t, np.int64)
        total += np.log(size)
        for j in range(phases):
            scale = factors[t, j] / size
            for d in range(min(t + 1, lengths[j])):
                mass[j, d] = mass[j, d] * scale if mass[j, d] * scale > _TINY else 0.0
    path, end = np.zeros(steps, np.int64), steps if decode else 0
    phase = np.argmax(leaving)
    start = since[phase]
    while end:
        for t in range(start, end):
            path[t] = phase
        end, phase, start = start, came_from[start, phase, 0], came_from[start, phase, 1]
    return total, mass, path


@njit(cache=True)
def exits(hazards: Floats, lengths: Ints, mass: Floats, horizon: int) -> Floats:
    """(phases, horizon): the chance of leaving the present phase in k steps, given the filter."""
    chances = np.zeros((len(mass), horizon))
    for i in range(len(mass)):
        for d in range(lengths[i]):
            left = mass[i, d]
            for k in range(1, horizon):
                if left < 1e-14:
                    break
                gone = left * hazards[i, min(d + k - 1, lengths[i] - 1)]
                chances[i, k] += gone
                left -= gone
    return chances
