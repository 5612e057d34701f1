"""Benchmark 1b of Jokisaari et al. (2017), against a cosine transform and FiPy."""

import time
from typing import Any, Literal

import fipy
import numpy as np
from racing import CASES, Array, isdc, publish, timed
from scipy.fft import dctn, idctn

SIDE, END, ENERGY, TARGET = 200, 1000, 73.98, 1e-3
CASE = (CASES / "spinodal-race.toml").read_text()


def initial(x: Array, y: Array) -> Array:
    waves = np.cos(0.105 * x) * np.cos(0.11 * y) + (np.cos(0.13 * x) * np.cos(0.087 * y)) ** 2
    return np.asarray(
        0.5 + 0.01 * (waves + np.cos(0.025 * x - 0.15 * y) * np.cos(0.07 * x - 0.02 * y))
    )


def slope(c: Any) -> Any:
    return 10 * (c - 0.3) * (0.7 - c) * (1 - 2 * c)


def squares(count: int) -> Array:
    k = (np.pi / SIDE * np.arange(count)) ** 2
    return np.asarray(k[:, None] + k)


def energy(c: Array, on_walls: bool) -> float:
    """Of the cosine series through the values, at the points of a grid or at the cells' centres."""
    cells, weights = len(c) - on_walls, np.ones(len(c))
    weights[[0, -1]] = 0.5 if on_walls else 1
    kind: Literal[1, 2] = 1 if on_walls else 2
    laplacian = idctn(-squares(len(c)) * dctn(c, kind), kind)
    density = 5 * (c - 0.3) ** 2 * (0.7 - c) ** 2 - c * laplacian
    return float(weights @ density @ weights * (SIDE / cells) ** 2)


def with_cosines(cells: int, dt: float) -> Array:
    """Exponential steps of order two, after Cox and Matthews (2002)."""
    k, centres = squares(cells), (np.arange(cells) + 0.5) * SIDE / cells
    z = np.minimum(-10 * k * k * dt, -1e-7)
    decay, first, second = np.exp(z), dt * np.expm1(z) / z, dt * (np.expm1(z) - z) / z**2
    v = dctn(initial(centres[:, None], centres))
    for _ in range(round(END / dt)):
        rate = -5 * k * dctn(slope(idctn(v)))
        a = decay * v + first * rate
        v = a + second * (-5 * k * dctn(slope(idctn(a))) - rate)
    return np.asarray(idctn(v))


def fipy_seconds_a_step(cells: int, dt: float) -> float:
    """One linearly implicit step of the coupled pair, with FiPy's default solver."""
    mesh = fipy.Grid2D(nx=cells, ny=cells, dx=SIDE / cells, dy=SIDE / cells)
    c = fipy.CellVariable(mesh=mesh, value=initial(*mesh.cellCenters.value))
    mu, bend = fipy.CellVariable(mesh=mesh), 10 * (6 * c * c - 6 * c + 1.42)
    pair = (fipy.TransientTerm(var=c) == fipy.DiffusionTerm(5.0, var=mu)) & (
        fipy.ImplicitSourceTerm(1.0, var=mu)
        == fipy.ImplicitSourceTerm(bend, var=c)
        + slope(c)
        - bend * c
        - fipy.DiffusionTerm(2.0, var=c)
    )
    seconds = []
    for _ in range(5):
        start = time.perf_counter()
        pair.solve(dt=dt)
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def ours(cells: int, rtol: float, end: float = END) -> tuple[dict[str, Any], Array]:
    settings = f"grid.cells=[{cells},{cells}]", f"time.rtol={rtol}", f"time.end={end}"
    summary, fields = isdc(CASE, "c", *settings)
    return summary, fields[0]


if __name__ == "__main__":
    for cells, rtol in [
        (128, 1e-2),
        (128, 1e-3),
        (192, 1e-3),
        (256, 1e-3),
    ]:
        summary, c = ours(cells, rtol)
        if abs(energy(c, True) / ENERGY - 1) <= TARGET:
            break
    spent, centred = min(
        (timed(lambda: with_cosines(128, 0.25)) for _ in range(2)), key=lambda r: r[0]
    )
    results = [
        ("isdc", f"{cells}², rtol {rtol:.0e}", f"{energy(c, True):.2f}", summary["seconds"]),
        ("cosine transform", "128², steps of 0.25", f"{energy(centred, False):.2f}", spent),
        (
            "FiPy",
            "128², steps of 0.25, from 5 steps",
            "-",
            4 * END * fipy_seconds_a_step(128, 0.25),
        ),
    ]
    publish(
        f"Spinodal decomposition to t = {END}, where the free energy is {ENERGY}: one thread",
        "solver | setting | free energy | seconds | time over isdc's",
        [[*row, f"{spent:.1f}", f"{spent / summary['seconds']:.2f}"] for *row, spent in results],
    )
    runs = {cells: ours(cells, 1e-3, 2)[0] for cells in (128, 256, 512, 1024)}
    publish(
        "Its start, to t = 2, as the grid grows",
        "cells | steps | sweeps | cycles | ns a point and cycle",
        [
            [
                f"{n}²",
                s["steps"],
                s["sweeps"],
                s["cycles"],
                f"{1e9 * s['seconds'] / s['cycles'] / n**2:.0f}",
            ]
            for n, s in runs.items()
        ],
    )
