from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

__version__: str

_Vector = NDArray[np.float64]
_Function = Callable[[float, _Vector], Any]
_Jacobian = tuple[Sequence[tuple[int, int]] | None, _Function | None]

def quadrature(
    family: str, nodes: int, preconditioner: str
) -> tuple[list[float], list[float], list[list[float]], list[list[float]]]: ...
def command(arguments: Sequence[str]) -> int: ...
def run(
    source: object, threads: int, progress: Callable[[float], object] | None
) -> tuple[str | None, dict[str, Any] | None]: ...
def refine(
    source: object, threads: int, accuracy: float, finer: int | None
) -> tuple[str | None, str]: ...

class Stepper:
    def __init__(
        self,
        rate: _Function,
        jacobian: _Jacobian,
        span: tuple[float, float],
        y0: Sequence[float],
        control: object,
    ) -> None: ...
    def step(self) -> tuple[str | None, float, _Vector]: ...
    def degree(self) -> int: ...
    def sample(self, times: Sequence[float]) -> _Vector: ...
    def extend_to(self, end: float) -> None: ...
    def replace_jacobian(self, jacobian: _Jacobian) -> None: ...
    def counts(self) -> tuple[int, int, int]: ...
