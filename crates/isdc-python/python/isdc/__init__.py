"""Stiff problems by inexact spectral deferred corrections.

`run` solves a case, `refine` estimates its errors, `ISDC` is a method for SciPy's `solve_ivp`, and
`quadrature` gives the tables of the method.
"""

from typing import TYPE_CHECKING, Any

from ._case import RunError, refine, run
from ._native import __version__
from ._quadrature import Quadrature, quadrature
from ._result import Result

if TYPE_CHECKING:
    from ._solver import ISDC as ISDC

__all__ = ["Quadrature", "Result", "RunError", "__version__", "quadrature", "refine", "run"]


def __getattr__(name: str) -> Any:
    if name != "ISDC":
        raise AttributeError(f"module 'isdc' has no attribute {name!r}")
    try:
        from ._solver import ISDC
    except ModuleNotFoundError as error:
        raise ImportError("isdc.ISDC needs SciPy: pip install scipy") from error
    return ISDC
