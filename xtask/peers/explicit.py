"""RK4 and RKC in compiled loops, with the explicit fourth-order stencil on a periodic square."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from racing import Array

Rate = Callable[[Array, Array], None]
Function = TypeVar("Function")


def compiled(function: Function) -> Function:
    return cast(Function, numba.njit(function, fastmath=True))


@compiled
def add_laplacian(u: Array, scale: Array, out: Array) -> None:
    n = u.shape[1]
    for f in range(u.shape[0]):
        k = scale[f] / 12
        for i in range(n):
            a, b, c, d, e = u[f, i - 2], u[f, i - 1], u[f, i], u[f, (i + 1) % n], u[f, (i + 2) % n]
            o = out[f, i]
            for j in range(n - 4):
                near = b[j + 2] + d[j + 2] + c[j + 1] + c[j + 3]
                o[j + 2] += k * (16 * near - a[j + 2] - e[j + 2] - c[j] - c[j + 4] - 60 * c[j + 2])
            for j in (0, 1, n - 2, n - 1):
                near = b[j] + d[j] + c[j - 1] + c[(j + 1) % n]
                o[j] += k * (16 * near - a[j] - e[j] - c[j - 2] - c[(j + 2) % n] - 60 * c[j])


@compiled
def mix(out: Array, x: Array, weight: float, y: Array) -> None:
    out, x, y = out.ravel(), x.ravel(), y.ravel()
    for i in range(out.size):
        out[i] = x[i] + weight * y[i]


@compiled
def stage(old: Array, last: Array, u: Array, f: Array, f0: Array, c: tuple[float, ...]) -> None:
    old, last, u, f, f0 = old.ravel(), last.ravel(), u.ravel(), f.ravel(), f0.ravel()
    for i in range(old.size):
        old[i] = c[0] * old[i] + c[1] * last[i] + c[2] * u[i] + c[3] * f[i] + c[4] * f0[i]


@compiled
def local_error(u: Array, new: Array, f0: Array, f1: Array, dt: float) -> float:
    u, new, f0, f1 = u.ravel(), new.ravel(), f0.ravel(), f1.ravel()
    total = 0.0
    for i in range(u.size):
        total += (0.8 * (u[i] - new[i]) + 0.4 * dt * (f0[i] + f1[i])) ** 2
    return float(np.sqrt(total / u.size))


def rk4(rate: Rate, u0: Array, end: float, steps: int) -> Array:
    dt, u = end / steps, u0.copy()
    k, y, new = (np.empty_like(u) for _ in range(3))
    for _ in range(steps):
        for n, (weight, ahead) in enumerate(((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0))):
            rate(y if n else u, k)
            mix(new, new if n else u, weight * dt, k)
            if ahead:
                mix(y, u, ahead * dt, k)
        u, new = new, u
    return u


def rkc_step(rate: Rate, u: Array, f0: Array, dt: float, radius: float, room: list[Array]) -> None:
    """Leaves the new value in `room[0]`."""
    s = max(2, int(1 + np.sqrt(1 + 1.54 * dt * radius)))
    w0 = 1 + 2 / 13 / s**2
    t, d, dd = [1.0, w0], [0.0, 1.0], [0.0, 0.0]
    for _ in range(2, s + 1):
        t.append(2 * w0 * t[-1] - t[-2])
        d.append(2 * t[-2] + 2 * w0 * d[-1] - d[-2])
        dd.append(4 * d[-2] + 2 * w0 * dd[-1] - dd[-2])
    w1, b = d[s] / dd[s], [dd[max(j, 2)] / d[max(j, 2)] ** 2 for j in range(s + 1)]
    last, old, f = room
    old[:] = u
    mix(last, u, b[1] * w1 * dt, f0)
    for j in range(2, s + 1):
        mu, nu, step = 2 * b[j] * w0 / b[j - 1], -b[j] / b[j - 2], 2 * b[j] * w1 / b[j - 1] * dt
        rate(last, f)
        stage(old, last, u, f, f0, (nu, mu, 1 - mu - nu, step, -(1 - b[j - 1] * t[j - 1]) * step))
        old, last = last, old
    room[:2] = last, old


def rkc(rate: Rate, u0: Array, end: float, radius: float, tolerance: float) -> Array:
    """With the error estimate and the step control of Sommeijer, Shampine and Verwer (1998)."""
    u, f0, f1 = u0.copy(), np.empty_like(u0), np.empty_like(u0)
    room = [np.empty_like(u0) for _ in range(3)]
    rate(u, f0)
    left, dt, before = end, 1 / radius, None
    while left > 0:
        dt = left if 1.1 * dt >= left else dt
        rkc_step(rate, u, f0, dt, radius, room)
        rate(room[0], f1)
        error = max(local_error(u, room[0], f0, f1, dt) / tolerance, 1e-10)
        if not error <= 1:
            dt *= max(0.1, 0.8 / error ** (1 / 3))
            continue
        factor = 0.8 / error ** (1 / 3)
        if before is not None:
            factor *= dt / before[0] * (before[1] / error) ** (1 / 3)
        u, room[0], f0, f1 = room[0], u, f1, f0
        left, before, dt = left - dt, (dt, error), dt * min(10, max(0.1, factor))
    return u
