"""One dimension, against the method of lines as pdepe and its kin do it: compiled finite volumes of
order two, under LSODA with a banded Jacobian.

The race is to a total error, in space and time together, at the case's own points and as a share of
each field's range. Each side takes the multiple of the case's cells, and the tolerance, that get it
there soonest.
"""

import math
import re
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
import racing
import tomllib
from racing import CASES, Array, kept, publish, timed
from scipy.integrate import odeint

TARGETS = (1e-3, 1e-5)
MULTIPLES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
MOST_SECONDS = 5
GEOMETRIES = ["cartesian", "cylindrical", "spherical"]
NAMES = vars(math) | {"np": np, "choose": numba.njit(lambda holds, a, b: a if holds else b)}
Run = Callable[[int, float], tuple[float, Array]]
"""From the multiple and `rtol` to the seconds and the fields at the case's own points."""


def python(value: Any) -> str:
    """An expression of a case, or the first of a list of them."""
    text = str(value[0] if isinstance(value, list) else value)
    return "(" + re.sub(r"\bif\(", "choose(", text).replace("^", "**") + ")"


class Lines:
    """A case without algebraic fields, tables, `diff` or Neumann walls."""

    def __init__(self, text: str) -> None:
        case = tomllib.loads(text)
        self.text, self.fields, self.scope = text, case["fields"], dict(NAMES)
        for name, value in case.get("parameters", {}).items():
            self.scope[name] = eval(python(value), self.scope)
        self.cells, self.end = case["grid"]["cells"][0], case["time"]["end"]
        self.length = case["grid"].get("upper", 1)
        self.power = GEOMETRIES.index(case["grid"].get("geometry", "cartesian"))
        self.given: list[str] = []
        exec(self.source_code(), self.scope)
        self.rate = numba.njit(self.scope["rate"], fastmath=True, error_model="numpy")

    def at(self, point: object, other: object = None) -> str:
        """Sets `x` and the fields at a point, or midway to another."""
        mean = "{0}" if other is None else "({0} + {1})/2"
        places = [("x", "xs[{}]"), *((f, f"U[{{}}, {k}]") for k, f in enumerate(self.fields))]
        return "; ".join(
            f"{n} = " + mean.format(p.format(point), p.format(other)) for n, p in places
        )

    def source_code(self) -> str:
        faces, walls, points, fixed = [], [], [], []
        for k, (name, field) in enumerate(self.fields.items()):
            flux = python(field.get("flux", 0))
            links = {name: field.get("diffusion", 0)} | field.get("cross_diffusion", {})
            diffusive = " + ".join(
                f"{python(links[other])}*(U[i_ + 1, {n}] - U[i_, {n}])"
                for n, other in enumerate(self.fields)
                if other in links
            )
            faces.append(f"F_ = areas[i_ + 1]*({flux} - ({diffusive})*over_h)")
            faces.append(f"R_[i_, {k}] -= F_; R_[i_ + 1, {k}] += F_")
            for point, side, sign in ((0, "x_lower", -1), (-1, "x_upper", 1)):
                wall = field["boundary"].get(side, field["boundary"])
                if "dirichlet" in wall:
                    value = python(wall["dirichlet"])
                    self.given.append(f"x = xs[{point}]; U[{point}, {k}] = {value}")
                    fixed.append(f"R_[{point}, {k}] = 0")
                else:
                    outward = f"{sign}*{flux}" if wall == "outflow" else python(wall["flux"])
                    walls.append(f"{self.at(point)}; R_[{point}, {k}] -= areas[{point}]*{outward}")
            source, capacity = python(field.get("source", 0)), python(field.get("capacity", 1))
            points.append(f"R_[i_, {k}] = (R_[i_, {k}]/volumes[i_] + {source})/{capacity}")
        body = [
            "U = state.reshape(len(xs), -1).copy(); R_ = np.zeros_like(U)",
            "over_h = 1/(xs[1] - xs[0])",
            *self.given,
            "for i_ in range(len(xs) - 1):",
            *(" " + line for line in [self.at("i_", "i_ + 1"), *faces]),
            *walls,
            "for i_ in range(len(xs)):",
            *(" " + line for line in [self.at("i_"), *points]),
            *fixed,
            "return R_.ravel()",
        ]
        return "def rate(state, t, xs, areas, volumes):\n " + "\n ".join(body)

    def solve(self, multiple: int, rtol: float) -> tuple[float, Array]:
        xs = np.linspace(0, self.length, self.cells * multiple + 1)
        edges, power = np.r_[xs[0], (xs[1:] + xs[:-1]) / 2, xs[-1]], self.power
        grid = (xs, edges**power, np.diff(edges ** (power + 1)) / (power + 1))
        initial = [compile(python(f["initial"]), "initial", "eval") for f in self.fields.values()]
        u0 = np.array([[eval(code, self.scope, {"x": x}) for code in initial] for x in xs], float)
        self.rate(u0.ravel(), 0.0, *grid)
        band, sizes = 2 * len(initial) - 1, np.where(abs(u0).max(0) > 0, abs(u0).max(0), 1)
        options: dict[str, Any] = {"ml": band, "mu": band, "mxstep": 10**6, "rtol": rtol}
        options["atol"] = np.tile(rtol * sizes / 10, len(xs))
        with warnings.catch_warnings(action="ignore"):
            seconds, u = timed(
                lambda: odeint(self.rate, u0.ravel(), [0, self.end], grid, **options)
            )
        u = u[-1].reshape(u0.shape)
        exec("\n".join(self.given), self.scope, {"U": u, "xs": xs, "t": self.end})
        return seconds, u[::multiple]

    def reference(self) -> Array:
        """Richardson's extrapolation of two fine grids."""
        return (4 * self.solve(128, 1e-10)[1] - self.solve(64, 1e-10)[1]) / 3

    def isdc(self, multiple: int, rtol: float) -> tuple[float, Array]:
        settings = f"time.rtol={rtol}", f"grid.cells=[{self.cells * multiple}]"
        try:
            summary, fields = racing.isdc(self.text, self.fields, *settings)
        except subprocess.CalledProcessError:
            return math.inf, np.array(np.nan)
        return summary["seconds"], fields.T[::multiple]


def soonest(run: Run, exact: Array, target: float) -> tuple[float, int]:
    """The best of seven times for the quickest setting that reaches the error, and its multiple."""
    best, enough = (math.inf, 0), 0
    for multiple in MULTIPLES:
        for rtol in target * 10 ** np.arange(1.5, -2.1, -0.5):
            seconds, u = run(multiple, rtol)
            if seconds > min(2 * best[0], MOST_SECONDS):
                break
            if (abs(u - exact).max(0) <= target * np.ptp(exact, axis=0)).all():
                best = min(best, (min(run(multiple, rtol)[0] for _ in range(7)), multiple))
                break
        enough += best[0] < math.inf
        if enough == 3 or seconds == math.inf:
            break
    return best


def row(name: str, lines: Lines, target: float) -> list[object]:
    exact = kept(f"lines-{name}", lines.reference)
    ours, theirs = (soonest(run, exact, target) for run in (lines.isdc, lines.solve))
    cells = [f"{1e3 * t:.1f} ({n * lines.cells})" if n else "-" for t, n in (ours, theirs)]
    return [name, f"{target:.0e}", *cells, f"{theirs[0] / ours[0]:.2f}"]


def rows(name: str) -> list[list[object]]:
    lines = Lines((CASES / "lines" / f"{name}.toml").read_text())
    return list(map(partial(row, name, lines), TARGETS))


if __name__ == "__main__":
    names = sys.argv[2:] or sorted(path.stem for path in (CASES / "lines").glob("*.toml"))
    publish(
        "Milliseconds to a total error in one dimension, and the cells that each side chose",
        "case | error | isdc | lines | lines over isdc",
        [row for name in names for row in rows(name)],
    )
