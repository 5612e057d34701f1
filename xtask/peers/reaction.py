"""Reaction and diffusion on a periodic square, against RK4, RKC and ETDRK4.

ETDRK4 takes any symbol, so it also gives each entrant the exact solution of its own discretisation.
"""

import sys
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import tomllib
from explicit import add_laplacian, compiled, rk4, rkc
from racing import CASES, TOLERANCES, Array, Run, first_to_reach, isdc, kept, publish, timed
from scipy.fft import irfft2, rfft2

# The steps of the reference, and the fastest rate of the source.
MODELS = {
    "gray-scott": (1500, 0.5),
    "allen-cahn": (3000, 5000),
    "brusselator": (1000, 30),
    "fitzhugh-nagumo": (1500, 3),
}
TARGETS = (1e-5, 1e-7)
BUDGET = 4


class Model:
    def __init__(self, name: str, stiffness: float) -> None:
        self.text = (CASES / f"{name}-race.toml").read_text()
        case = tomllib.loads(self.text.replace("^", "**"))
        self.n, self.end, self.fields = (
            case["grid"]["cells"][0],
            case["time"]["end"],
            case["fields"],
        )
        x, y = np.meshgrid(*[np.arange(self.n) / self.n] * 2, indexing="ij")
        fields, scope = self.fields.values(), vars(np) | {"x": x, "y": y}
        self.u0 = np.array([eval(field["initial"], scope) + 0 * x for field in fields])
        self.scale = np.array([field["diffusion"] * float(self.n) ** 2 for field in fields])
        self.radius = 32 / 3 * self.scale.max() + stiffness
        lines = [f"{name} = s[{k}, i, j]" for k, name in enumerate(self.fields)]
        lines += [f"o[{k}, i, j] = {field['source']}" for k, field in enumerate(fields)]
        loops = "def react(s, o):\n for i in range(s.shape[1]):\n  for j in range(s.shape[2]):"
        exec("\n   ".join([loops, *lines]), scope)
        self.react = compiled(scope["react"])

    def rate(self, u: Array, out: Array) -> None:
        self.react(u, out)
        add_laplacian(u, self.scale, out)


def etdrk4(model: Model, stencil: str, steps: int) -> Array:
    """After Cox and Matthews (2002), with the contour integrals of Kassam and Trefethen (2005)."""
    s, dt = 4 * np.sin(np.pi * np.arange(model.n) / model.n) ** 2, model.end / steps
    one = -s / (1 - s / 12) if stencil == "compact" else -s * (1 + s / 12)
    z = dt * model.scale[:, None, None] * (one[:, None] + one[: model.n // 2 + 1])
    small, circle = abs(z) < 1, 1.5 * np.exp(1j * np.pi * (np.arange(12) + 0.5) / 12)

    def phi(f: Callable[[Any], Any]) -> Any:
        out = np.empty_like(z)
        out[~small] = f(z[~small])
        out[small] = f(z[small][:, None] + circle).mean(1).real
        return dt * out

    e, e2, q = np.exp(z), np.exp(z / 2), phi(lambda r: (np.exp(r / 2) - 1) / r)
    f1 = phi(lambda r: (-4 - r + np.exp(r) * (4 - 3 * r + r * r)) / (r * r * r))
    f2 = phi(lambda r: 2 * (2 + r + np.exp(r) * (r - 2)) / (r * r * r))
    f3 = phi(lambda r: (-4 - 3 * r - r * r + np.exp(r) * (4 - r)) / (r * r * r))
    out = np.empty_like(model.u0)

    def rate(v: Any) -> Any:
        model.react(irfft2(v), out)
        return rfft2(out)

    v = rfft2(model.u0)
    for _ in range(steps):
        nv = rate(v)
        a = e2 * v + q * nv
        na = rate(a)
        nb = rate(e2 * v + q * na)
        v = e * v + f1 * nv + f2 * (na + nb) + f3 * rate(e2 * a + q * (2 * nb - nv))
    return np.asarray(irfft2(v))


def steps_from(first: float) -> list[float]:
    return [int(first * 1.2**k) + 1 for k in range(60)]


def distance(exact: Array, u: Array) -> float:
    return float(abs(u - exact).max())


def race(name: str, reference_steps: int, stiffness: float) -> list[list[object]]:
    model, rejected = Model(name, stiffness), {}
    key, start = f"{name}-{zlib.crc32(model.text.encode())}", (model.rate, model.u0, model.end)
    compact, wide = (
        kept(f"{key}-{stencil}", partial(etdrk4, model, stencil, reference_steps))
        for stencil in ("compact", "explicit")
    )

    def ours(rtol: float) -> tuple[float, Array]:
        summary, fields = isdc(model.text, model.fields, f"time.rtol={rtol}")
        rejected[rtol] = f"{summary['rejected_steps']} of {summary['steps']}"
        return summary["seconds"], fields

    # Compiles the loops.
    rk4(*start, 1)
    rkc(model.rate, model.u0, 1 / model.radius, model.radius, 1)
    entrants: dict[str, tuple[Run, list[float], Array]] = {
        "isdc": (ours, TOLERANCES, compact),
        "RKC": (lambda tol: timed(lambda: rkc(*start, model.radius, tol)), TOLERANCES[14:], wide),
        "RK4": (lambda n: timed(lambda: rk4(*start, int(n))), [], wide),
        "ETDRK4": (
            lambda n: timed(lambda: etdrk4(model, "compact", int(n))),
            steps_from(30),
            compact,
        ),
    }
    # Where stability asks for more steps than these, RK4 is far behind.
    entrants["RK4"][1].extend(n for n in steps_from(model.end * model.radius / 2.78) if n < 12000)
    # isdc runs first and to the end. A rival goes on for at least as long as it took.
    found, budget = {}, np.inf
    for entrant, (run, ladder, exact) in entrants.items():
        found[entrant] = first_to_reach(run, ladder, partial(distance, exact), TARGETS, budget)
        budget = max(BUDGET, found["isdc"][TARGETS[-1]][1])
    rows: list[list[object]] = []
    for target in TARGETS:
        best = {entrant: own[target][1] for entrant, own in found.items() if target in own}
        rival = min((spent for entrant, spent in best.items() if entrant != "isdc"), default=budget)
        for entrant in 2 * [e for e, spent in best.items() if e == "isdc" or spent < 1.5 * rival]:
            best[entrant] = min(best[entrant], entrants[entrant][0](found[entrant][target][0])[0])
        rival = min((spent for entrant, spent in best.items() if entrant != "isdc"), default=0)
        ratio = f"{rival / best['isdc']:.2f}" if rival else f"> {budget / best['isdc']:.1f}"
        times = [f"{best[entrant]:.2f}" if entrant in best else "-" for entrant in entrants]
        rows.append([name, f"{target:.0e}", *times, ratio, rejected[found["isdc"][target][0]]])
    return rows


if __name__ == "__main__":
    publish(
        "Seconds to a max-norm error on 256² cells: one thread, each setting picked against the "
        f"known error, best of 3; a dash is more than {BUDGET} s and slower than isdc",
        "case | error | isdc | RKC | RK4 | ETDRK4 | best rival over isdc | rejected steps",
        [row for name in sys.argv[2:] or MODELS for row in race(name, *MODELS[name])],
    )
