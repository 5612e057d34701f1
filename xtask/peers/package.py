"""The Python package: `run` against the command, and `ISDC` against SciPy's stiff solvers."""

import time
from functools import partial
from typing import Any

import isdc
import numpy as np
import racing
from racing import CASES, Array, first_to_reach, publish, timed
from scipy import sparse
from scipy.integrate import solve_ivp


def robertson(_t: float, y: Array) -> list[float]:
    slow, fast = -0.04 * y[0] + 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [slow, -slow - fast, fast]


def van_der_pol(_t: float, y: Array) -> list[float]:
    return [y[1], ((1 - y[0] ** 2) * y[1] - y[0]) / 1e-6]


def hires(_t: float, y: Array) -> list[float]:
    bound = 280 * y[5] * y[7] - 1.81 * y[6]
    return [
        -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007,
        1.71 * y[0] - 8.75 * y[1],
        -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4],
        8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3],
        -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6],
        -280 * y[5] * y[7] + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6],
        bound,
        -bound,
    ]


# From the Test Set for IVP Solvers: the rate, the end, the start, and atol over rtol.
PROBLEMS: dict[str, tuple[Any, float, list[float], float]] = {
    "Robertson": (robertson, 1e11, [1, 0, 0], 1e-14),
    "Van der Pol": (van_der_pol, 2, [2, 0], 1),
    "HIRES": (hires, 321.8122, [1, 0, 0, 0, 0, 0, 0, 0.0057], 1e-4),
}
METHODS = {"ISDC": isdc.ISDC, "Radau": "Radau", "BDF": "BDF", "LSODA": "LSODA"}
LADDER = [10 ** (-halves / 2) for halves in range(5, 27)]


def solve(name: str, method: Any, rtol: float) -> tuple[float, Array]:
    rate, end, start, share = PROBLEMS[name]
    options = {"method": method, "rtol": rtol, "atol": share * rtol}
    return timed(lambda: solve_ivp(rate, (0, end), start, **options).y[:, -1])


def relative(exact: Array, y: Array) -> float:
    return float(abs(y / exact - 1).max())


def stiff_rows(name: str) -> list[list[object]]:
    error, targets = partial(relative, solve(name, "Radau", 1e-12)[1]), (1e-4, 1e-6, 1e-8)
    rows: list[list[object]] = [[name, round(-np.log10(target))] for target in targets]
    for method in METHODS.values():
        run = partial(solve, name, method)
        found = first_to_reach(run, LADDER, error, targets, 2)
        for row, target in zip(rows, targets, strict=True):
            seconds = [run(found[target][0])[0] for _ in range(3) if target in found]
            row.append(f"{1e3 * min(seconds):.1f}" if seconds else "-")
    return rows


def brusselator(method: Any, rtol: float) -> tuple[float, Array]:
    """Hairer and Wanner's, on 1000 points, with one field after the other."""
    points = 1000
    factor, x = 0.02 * (points + 1) ** 2, np.arange(1, points + 1) / (points + 1)

    def rate(_t: float, y: Array) -> Array:
        u, v = y[:points], y[points:]
        du, dv = (factor * np.diff(w, 2, prepend=at, append=at) for w, at in ((u, 1), (v, 3)))
        return np.concatenate([1 + u * u * v - 4 * u + du, 3 * u - u * u * v + dv])

    offsets = [-points, -1, 0, 1, points]
    pattern = sparse.diags_array([1.0] * 5, offsets=offsets, shape=(2 * points, 2 * points))
    start = np.concatenate([1 + np.sin(2 * np.pi * x), np.full(points, 3.0)])
    options = {"method": method, "rtol": rtol, "atol": rtol, "jac_sparsity": pattern}
    return timed(lambda: solve_ivp(rate, (0, 10), start, **options).y[:, -1])


def sparse_row(name: str) -> list[object]:
    exact = racing.kept("brusselator-sparse", lambda: brusselator("Radau", 1e-11)[1])
    runs = [brusselator(METHODS[name], 1e-6) for _ in range(5)]
    return [name, f"{1e3 * min(run[0] for run in runs):.0f}", f"{relative(exact, runs[0][1]):.0e}"]


def overhead_row(name: str) -> list[object]:
    path, command, package = CASES / f"{name}-race.toml", [], []
    for _ in range(7):
        command.append(racing.isdc(path.read_text(), [])[0]["seconds"])
        start = time.perf_counter()
        isdc.run(path, threads=1)
        package.append(time.perf_counter() - start)
    best = min(command), min(package)
    return [name, *(f"{1e3 * seconds:.1f}" for seconds in best), f"{best[1] / best[0]:.2f}"]


if __name__ == "__main__":
    publish(
        "The command's own `seconds` and a whole call of `isdc.run`: one thread, best of 7",
        "case | command, ms | run, ms | ratio",
        map(overhead_row, ["heat", "burgers"]),
    )
    publish(
        "Milliseconds in `solve_ivp` to a number of correct digits, without `jac`, best of 3",
        f"problem | digits | {' | '.join(METHODS)}",
        [row for name in PROBLEMS for row in stiff_rows(name)],
    )
    publish(
        "A Brusselator of 2000 unknowns with `jac_sparsity`, at a tolerance of 1e-6, best of 5",
        "method | ms | error",
        map(sparse_row, ["ISDC", "Radau", "BDF"]),
    )
