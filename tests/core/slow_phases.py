"""Phase changes in Witsenhausen's problem, by plain dense quadrature that shares no code with the engine.

Models x1 = a + b·x0 act on 0 ≤ x0 ≤ 5σ and are mirrored. With c = k²(x1 − x0)² + E(x1 − g(y))², the minimum
of −T·E log Σ q·exp(−c/T) over the models, their shares q and the estimator g is that of F = J + T·I(M;X).
"""

from collections import namedtuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

DX, DY = 0.1, 0.3  # Grid spacings. DX must resolve a border between steps, about T/(2k²·spacing) wide.
FAINT = 1e-4  # A state with less information than this is one model with traces of others in the tail.

# `h` is g(y) − y on the grid of y, and zero beyond it. `levels` are the models' mean outputs.
State = namedtuple("State", "a b shares h T F J I levels", defaults=[None] * 6)
Crossing = namedtuple("Crossing", "T family steps sharp state single start")


def staircase(spacing, count, across=False):
    """Even flat steps, `count` of them on x0 ≥ 0. With `across`, the first lies across the origin."""
    return State(spacing * (np.arange(count) + (0 if across else 0.5)), np.zeros(count), np.ones(count))


def with_line(state):
    """A relaxed staircase and a faint line, which near the crossing can take a share and lower F a little."""
    a, b, shares = np.column_stack([[state.a, state.b, state.shares], [1.7, 0.95, 0.003]])
    return state._replace(a=a, b=b, shares=shares)


def relax(k, sigma, state, T):
    """Descend from `state` to a local minimum of F. Models that lose their share are dropped."""
    x = np.arange(DX / 2, 5 * sigma, DX)
    density = np.exp(-0.5 * (x / sigma) ** 2)
    density /= density.sum()
    reach = round((5 * sigma + 8) / DY)
    y = DY * np.arange(-reach, reach + 1)

    def evaluate(a, b, log_q, h):
        x1 = a[:, None] + b[:, None] * x
        kernel = np.exp(-0.5 * np.minimum((y - x1[..., None]) ** 2, 200)) * (DY / np.sqrt(2 * np.pi))
        u = 2 * y * h + h**2  # (g − x1)² = (y − x1)² + u − 2·x1·h
        Eu, Eh, Eyu, Eyh = np.moveaxis(kernel @ np.stack([u, h, y * u, y * h], axis=1), -1, 0)
        cost = k**2 * (x1 - x) ** 2 + 1 + Eu - 2 * x1 * Eh
        dcost = 2 * k**2 * (x1 - x) + Eyu - 2 * x1 * Eyh - x1 * (Eu - 2 * x1 * Eh) - 2 * Eh
        log_q = log_q - logsumexp(log_q)
        log_z = logsumexp(log_q[:, None] - cost / T, axis=0)
        mass = density * np.exp(np.maximum(log_q[:, None] - cost / T - log_z, -200))
        seen, sent = np.tensordot([mass, mass * x1], kernel, 2)
        seen, sent = (seen + seen[::-1]) / 2, (sent - sent[::-1]) / 2
        force = mass * dcost
        gradient = [force.sum(1), force @ x, T * (np.exp(log_q) - mass.sum(1)), 2 * (seen * (y + h) - sent)]
        return -T * density @ log_z, gradient, mass, cost, seen, sent / seen - y

    def descend(a, b, log_q, h, mass, seen):
        """Run L-BFGS, with each slope turning about its model's centre and each unknown scaled by mass."""
        q = mass.sum(1)
        centre = mass @ x / q
        spread = (mass * (x - centre[:, None]) ** 2).sum(1) + 0.1 * q
        scale = np.sqrt(np.concatenate([q, spread, 0.1 * T * q, seen]) + 1e-9)

        def unpack(z):
            da, db, dq, dh = np.split(z / scale, len(q) * np.arange(1, 4))
            return a + da - centre * db, b + db, log_q + dq, h + (dh - dh[::-1]) / 2

        def objective(z):
            F, (da, db, dq, dh), *_ = evaluate(*unpack(z))
            return F, np.concatenate([da, db - centre * da, dq, dh]) / scale

        options = {"maxiter": 40, "maxcor": 20, "ftol": 1e-13, "gtol": 1e-8}
        bounds = np.outer(scale, [-2, 2])  # Short strides keep the descent on its branch.
        return unpack(minimize(objective, 0 * scale, jac=True, bounds=bounds, options=options).x)

    a, b, log_q = state.a, state.b, np.log(state.shares)
    h = evaluate(a, b, log_q, 0 * y)[-1] if state.h is None else state.h
    before = np.inf
    for _ in range(50):
        F, _, mass, cost, seen, h = evaluate(a, b, log_q, h)
        q, J = mass.sum(1), (mass * cost).sum()
        if before - F < 1e-9:
            return State(a, b, q, h, *map(float, (T, F, J, (F - J) / T)), levels=a + b * (mass @ x) / q)
        alive, before = q > 1e-10, F
        a, b, log_q, h = descend(a[alive], b[alive], np.log(q[alive]), h, mass[alive], seen)
    raise RuntimeError(f"F is still falling at T = {T}")


def best_single(k, sigma):
    """The better of the line and one step. Neither depends on T."""
    starts = [State(np.array([a]), np.array([b]), np.ones(1)) for a, b in [(0, 0.95), (0.8 * sigma, 0)]]
    return min((relax(k, sigma, start, 1.0) for start in starts), key=lambda state: state.F)


def describe(state, least=1e-4):
    """The family ("line", "across" or "jump") and the number of distinct steps with a share over `least`."""
    held, flat = state.shares > least, state.b < 0.85
    steps = int((np.diff(np.sort(state.levels[held & flat]), prepend=-np.inf) > 0.5).sum())
    inner = np.argmin(np.where(held, state.levels, np.inf))
    if abs(state.a[inner]) > 1:
        return "jump", steps
    return ("across", steps - 0.5) if flat[inner] else ("line", steps)


def first_crossing(k, sigma, starts):
    """The highest T at which a branch from one of `starts` is as low as the best single model, or None.

    Along a branch F is concave with slope I, so Newton's method, T ← (J of the single model − J)/I, climbs
    to the root from below. If I fades on the way, the change is not `sharp` and T is only a lower bound.
    """
    single, found = best_single(k, sigma), []
    for index, start in enumerate(starts):
        state = relax(k, sigma, start, start.T or k**2 / 4)
        while state.I > FAINT and state.J < single.J:
            T = (single.J - state.J) / state.I
            if abs(T / state.T - 1) < 2e-4:
                break
            state = relax(k, sigma, state, min(T, 2 * state.T))
        if state.J < single.J - 1e-7:
            found.append(Crossing(state.T, *describe(state), state.I > FAINT, state, single, index))
    return max(found, key=lambda crossing: crossing.T, default=None)


def melting_point(k, sigma, state):
    """The highest T, to 1%, at which a relaxed `state` keeps its family and more than one model."""
    family, factor = describe(state)[0], 1.16
    while factor > 1.005:
        warmer = relax(k, sigma, state, state.T * factor)
        if warmer.I > FAINT and describe(warmer)[0] == family:
            state = warmer
        else:
            factor = np.sqrt(factor)
    return state.T
