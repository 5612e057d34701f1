"""`isdc.ISDC` under `solve_ivp`."""

from typing import Any

import isdc
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.sparse import csc_matrix, diags

# At t = 40, from Hairer and Wanner.
ROBERTSON = [0.7158270687, 9.185534764e-6, 0.2841637457]


def solve(*arguments: Any, **options: Any) -> Any:
    return solve_ivp(*arguments, method=isdc.ISDC, **options)


def kinetics(_t: float, y: Any) -> Any:
    return [
        -0.04 * y[0] + 1e4 * y[1] * y[2],
        0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2,
        3e7 * y[1] ** 2,
    ]


def slopes(_t: float, y: Any) -> Any:
    first, last = np.array([-0.04, 1e4 * y[2], 1e4 * y[1]]), np.array([0, 6e7 * y[1], 0])
    return np.array([first, -first - last, last])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"vectorized": True},
        {"jac": slopes},
        {"jac": lambda t, y: csc_matrix(slopes(t, y))},
        {"jac_sparsity": np.ones((3, 3))},
    ],
)
def test_robertson(options: dict[str, Any]) -> None:
    result = solve(kinetics, (0, 40), [1, 0, 0], rtol=1e-8, atol=[1e-10, 1e-14, 1e-10], **options)
    assert np.allclose(result.y[:, -1], ROBERTSON, rtol=1e-7, atol=0) and len(result.t) < 60


def test_the_counters_count_the_calls() -> None:
    calls = []

    def counted(function: Any) -> Any:
        return lambda t, y: calls.append(function) or function(t, y)

    result = solve(counted(kinetics), (0, 40), [1, 0, 0], jac=counted(slopes))
    assert (result.nfev, result.njev) == (calls.count(kinetics), calls.count(slopes))
    calls.clear()
    result = solve(counted(kinetics), (0, 40), [1, 0, 0])
    assert result.nfev + 3 * result.njev == len(calls) and result.nlu >= result.njev > 0


@pytest.mark.parametrize("end", [7.0, -7.0, np.inf])
def test_dense_output_events_and_steps_in_both_directions(end: float) -> None:
    def crossing(_t: float, y: Any, _w: float) -> Any:
        return y[0]

    vars(crossing)["terminal"] = 4
    options = {"args": (2.0,), "rtol": 1e-9, "atol": 1e-9, "first_step": 0.01, "max_step": 0.3}
    options |= {"events": crossing, "dense_output": True}
    result = solve(lambda _t, y, w: [w * y[1], -w * y[0]], (0, end), [1, 0], **options)
    assert np.allclose(abs(result.t_events[0]), np.pi / 4 * np.array([1, 3, 5, 7]), atol=1e-8)
    times = np.linspace(0, result.t[-1])
    assert abs(result.sol(times)[0] - np.cos(2 * times)).max() < 1e-8
    assert abs(result.t[1]) == 0.01 and abs(np.diff(result.t)).max() <= 0.3
    assert np.array_equal(result.sol(result.t[:-1]), result.y[:, :-1])


def test_a_large_system_with_a_constant_sparse_jacobian() -> None:
    size = 2000
    matrix = diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(size, size)) * (size + 1) ** 2
    mode = np.sin(np.pi * np.arange(1, size + 1) / (size + 1))
    result = solve(lambda _t, y: matrix @ y, (0, 0.1), mode, jac=matrix, t_eval=[0.05], rtol=1e-7)
    assert abs(result.y[:, 0] - np.exp(-0.05 * np.pi**2) * mode).max() < 1e-5 and result.njev == 0


def test_empty_intervals_and_systems() -> None:
    assert solve(lambda _t, y: -y, (4, 4), [2, 3], dense_output=True).sol(4).tolist() == [2, 3]
    assert solve(lambda _t, y: y, (0, 1), []).t.tolist() == [0, 1]


def test_failures_and_exceptions() -> None:
    result = solve(lambda _t, y: y * y, (0, 2), [1])
    assert result.status == -1 and abs(result.t[-1] - 1) < 1e-2
    error = LookupError("mine")

    def raising(t: float, y: Any) -> Any:
        if t > 0.5:
            raise error
        return -y

    with pytest.raises(LookupError) as caught:
        solve(raising, (0, 1), [1])
    assert caught.value is error
    for bad in ({"atol": [1, 2]}, {"max_step": 0}, {"first_step": 2}, {"jac": np.eye(2)}):
        with pytest.raises(ValueError):
            solve(lambda _t, y: -y, (0, 1), [1], **bad)
    with pytest.raises(ValueError, match="2 values"):
        solve(lambda _t, _y: [1, 2, 3], (0, 1), [1, 1])
