"""The graded material on 128² cells, against FiPy and py-pde, to one error in space and time."""

from functools import partial

import fipy
import numpy as np
import pde
from racing import CASES, TOLERANCES, Array, Run, first_to_reach, isdc, kept, publish, timed

CELLS, END, TARGET = 128, 0.01, 1e-3
CASE = (CASES / "graded-race.toml").read_text()


def ours(rtol: float, cells: int = CELLS) -> tuple[float, Array]:
    summary, fields = isdc(CASE, "u", f"time.rtol={rtol}", f"grid.cells=[{cells},{cells}]")
    return summary["seconds"], fields[0]


def with_fipy(steps: float) -> Array:
    """Crank–Nicolson, with FiPy's default solver."""
    mesh = fipy.PeriodicGrid2D(nx=CELLS, ny=CELLS, dx=2 / CELLS, dy=2 / CELLS)
    (x, y), (xf, yf) = mesh.cellCenters.value - 1, mesh.faceCenters.value - 1
    u = fipy.CellVariable(mesh=mesh, value=np.exp(-(x * x + y * y) / 0.04))
    half = fipy.FaceVariable(mesh=mesh, value=10 ** (np.sin(np.pi * xf) * np.cos(np.pi * yf)) / 2)
    equation = fipy.TransientTerm() == fipy.DiffusionTerm(half) + fipy.ExplicitDiffusionTerm(half)
    for _ in range(int(steps)):
        equation.solve(var=u, dt=END / int(steps))
    return np.asarray(u.value).reshape(CELLS, CELLS).T


def with_py_pde(tolerance: float) -> tuple[float, Array]:
    """Adaptive Euler steps. The time for compiling is left out."""
    grid = pde.CartesianGrid([(-1, 1), (-1, 1)], CELLS, periodic=True)
    u = pde.ScalarField.from_expression(grid, "exp(-(x**2 + y**2) / 0.04)")
    d = pde.ScalarField.from_expression(grid, "10**(sin(pi*x) * cos(pi*y))")
    rate = {"u": "d * laplace(u) + dot(slope, gradient(u))"}
    equation = pde.PDE(rate, consts={"d": d, "slope": d.gradient("periodic")})
    result = equation.solve(u, END, dt=1e-6, adaptive=True, tolerance=tolerance, tracker=None)
    return equation.diagnostics["controller"]["profiler"]["solver"], result.data


def distance(exact: Array, u: Array) -> float:
    return float(abs(u - exact).max())


if __name__ == "__main__":
    fine = kept("graded-512", lambda: ours(1e-7, 4 * CELLS)[1])
    at_points, at_centres = fine[::4, ::4], fine[2::4, 2::4]
    entrants: dict[str, tuple[Run, list[float], Array]] = {
        "isdc": (ours, TOLERANCES, at_points),
        "FiPy": (
            lambda n: timed(lambda: with_fipy(n)),
            [2 * 1.4**k for k in range(20)],
            at_centres,
        ),
        "py-pde": (with_py_pde, [1e-3, 1e-4, 1e-5], at_centres),
    }
    results = {}
    for name, (run, ladder, exact) in entrants.items():
        setting, spent, error = first_to_reach(run, ladder, partial(distance, exact), [TARGET], 60)[
            TARGET
        ]
        results[name] = (min(spent, run(setting)[0]), error)
    publish(
        f"The graded case on {CELLS}² cells, to an error of {TARGET:.0e} against a grid four times "
        "as fine: one thread, best of 2",
        "solver | error | ms | time over isdc's",
        [
            [name, f"{error:.1e}", f"{1e3 * spent:.0f}", f"{spent / results['isdc'][0]:.0f}"]
            for name, (spent, error) in results.items()
        ],
    )
