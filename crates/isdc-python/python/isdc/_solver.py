"""The integrator as a method for `scipy.integrate.solve_ivp`."""

import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import DenseOutput, OdeSolver

from . import _native
from ._jacobian import Jacobian, by_differences
from ._result import Array

_TIGHTEST = 100 * float(np.finfo(float).eps)
# A step's polynomial may be off by three tolerances, and `t_eval` and events rely on it.
_DENSE = 0.3
# An endless interval is taken in pieces, each this many times as long as the last.
_FARTHER = 1e3


class ISDC(OdeSolver):
    """Radau collocation by inexact spectral deferred corrections, for stiff real systems.

    Use it as `solve_ivp(fun, t_span, y0, method=isdc.ISDC)`. The options are those of
    `scipy.integrate.Radau`. The order follows `rtol`, from 5 to 15, and errors are measured in the
    max norm. As in SciPy, `nfev` leaves out the calls for a Jacobian by differences.
    """

    t: float
    y: Array

    def __init__(
        self,
        fun: Callable[[float, Array], Any],
        t0: float,
        y0: ArrayLike,
        t_bound: float,
        max_step: float = np.inf,
        rtol: ArrayLike = 1e-3,
        atol: ArrayLike = 1e-6,
        jac: Any = None,
        jac_sparsity: Any = None,
        vectorized: bool = False,
        first_step: float | None = None,
        **extraneous: object,
    ) -> None:
        if extraneous:
            names = ", ".join(f"`{name}`" for name in extraneous)
            message = f"The following arguments have no effect for a chosen solver: {names}."
            warnings.warn(message, stacklevel=3)
        super().__init__(fun, t0, np.asarray(y0), t_bound, vectorized)
        if not max_step > 0:
            raise ValueError("`max_step` must be positive.")
        if first_step is not None and not first_step > 0:
            raise ValueError("`first_step` must be positive.")
        if first_step is not None and first_step > abs(t_bound - t0):
            raise ValueError("`first_step` exceeds bounds.")
        self.max_step, (self.rtol, self.atol) = max_step, _tolerances(rtol, atol, self.n)
        self._y_old, self._start = self.y, float(t0)
        if self.n == 0 or t0 == t_bound:
            return
        if self.fun(t0, self.y).size not in (1, self.n):
            raise ValueError(f"`fun` must return {self.n} values.")
        self._jacobian = None if jac is None else Jacobian(jac, t0, self.y)
        self._counts_calls = callable(jac)
        self._end = float(t_bound)
        if np.isinf(t_bound):
            self._end = t0 + self.direction * max(_FARTHER, abs(t0), 10 * (first_step or 0))
        # The last steps may be stretched by roundings.
        longest = max(max_step * (1 - 4e-12), self._least_step())
        self._stepper = _native.Stepper(
            self.fun_single if vectorized else fun,
            self._jacobian.native() if self._jacobian else by_differences(jac_sparsity, self.n),
            (self._start, self._end),
            self.y.tolist(),
            SimpleNamespace(
                rtol=_DENSE * self.rtol,
                atol=(_DENSE * self.atol).tolist(),
                first_step=first_step,
                max_step=longest,
            ),
        )
        self._count()

    def _least_step(self) -> float:
        return 10 * float(np.spacing(abs(float(self.t))))

    def _count(self) -> None:
        rates, self.njev, self.nlu = self._stepper.counts()
        self.nfev = 1 + rates
        if self._jacobian:
            self.njev = self._jacobian.calls if self._counts_calls else 0

    def _step_impl(self) -> tuple[bool, str | None]:
        if self.t != self._start and self.max_step < self._least_step():
            return False, self.TOO_SMALL_STEP
        if self.t == self._end:
            self._end = self._start + _FARTHER * (self._end - self._start)
            if np.isinf(self._end):
                return False, "The time has reached the largest number."
            self._stepper.extend_to(self._end)
        if self._jacobian and self._jacobian.has_grown:
            self._stepper.replace_jacobian(self._jacobian.native())
        try:
            failure, t, y = self._stepper.step()
        finally:
            self._count()
        if failure is None:
            self._y_old, self.t, self.y = self.y, t, y
        return failure is None, failure

    def _dense_output_impl(self) -> DenseOutput:
        degree, (first, last) = self._stepper.degree(), sorted((self.t_old, self.t))
        shares = 0.5 - 0.5 * np.cos(np.pi / degree * np.arange(1, degree))
        # A step of a few roundings has fewer distinct times.
        inner = sorted({t for t in (first + shares * (last - first)).tolist() if first < t < last})
        samples = self._stepper.sample(inner).reshape(-1, self.n)
        return _Polynomial([self.t_old, self.t, *inner], np.vstack([self._y_old, self.y, samples]))


class _Polynomial(DenseOutput):
    """Through the states at some times, of which the first two are the ends of the step."""

    def __init__(self, times: list[float], states: Array) -> None:
        super().__init__(times[0], times[1])
        self._shares = (np.array(times) - times[0]) / (times[1] - times[0])
        self._states, self._is_own = states.T, np.eye(len(times), dtype=bool)[:, :, None]

    def _call_impl(self, t: Array) -> Array:
        share = (np.atleast_1d(t) - self.t_old) / (self.t - self.t_old)
        own, others = self._shares[:, None, None], self._shares[:, None]
        factors = np.where(self._is_own, 1, (share - others) / (own - others + self._is_own))
        values: Array = self._states @ factors.prod(axis=1)
        return values if t.ndim else values[:, 0]


def _tolerances(rtol: ArrayLike, atol: ArrayLike, size: int) -> tuple[float, Array]:
    least, each = float(np.min(np.asarray(rtol, float))), np.asarray(atol, float)
    if least < _TIGHTEST:
        message = "At least one element of `rtol` is too small. "
        warnings.warn(message + f"Setting `rtol = np.maximum(rtol, {_TIGHTEST})`.", stacklevel=4)
    if each.ndim > 0 and each.shape != (size,):
        raise ValueError("`atol` has wrong shape.")
    if np.any(each < 0):
        raise ValueError("`atol` must be positive.")
    return max(least, _TIGHTEST), np.broadcast_to(each, size)
