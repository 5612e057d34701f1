"""`isdc.run`, `isdc.refine`, `isdc.quadrature` and the command, against closed forms."""

import json
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import isdc
import numpy as np
import pytest

DECAY = np.exp(-0.1 * np.pi**2)


def rod(**field: Any) -> dict[str, Any]:
    u = {"initial": "sin(pi*x)", "diffusion": 1, "boundary": {"dirichlet": 0}} | field
    return {"grid": {"cells": [64]}, "time": {"end": 0.1}, "fields": {"u": u}}


def plate_peak(cells: int) -> float:
    case = rod(initial="sin(pi*x)*sin(pi*y)") | {"grid": {"cells": (cells, cells)}}
    return float(isdc.run(case)["u"].max())


def test_a_rod_cools_with_series_and_monitors(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.chdir(tmp_path)
    extra = {"output": {"times": np.array([0.05])}, "monitors": {"heat": "integral(u)"}}
    result = isdc.run(rod(diffusion=np.float32(1)) | extra)
    mode = np.sin(np.pi * result["x"])
    assert abs(result["u"] - DECAY * mode).max() < 1e-6
    assert abs(result.series["u"][0] - DECAY**0.5 * mode).max() < 1e-5
    assert abs(result["heat"] - 2 / np.pi * DECAY ** (10 * result.monitor_times)).max() < 1e-5
    assert "monitor heat" in repr(result) and result.ending == "end"
    assert result.to_xarray()["u"].sel(t=0.1, x=0.5) == result["u"][32]
    assert not list(tmp_path.iterdir())
    result.save("all.npz")
    assert np.array_equal(np.load("all.npz")["fields/u"], result["u"])


@pytest.mark.parametrize("dtype", ["f8", ">f4", "i2", "u8", "f2"])
def test_arrays_of_any_type_and_layout_keep_their_axes(dtype: str) -> None:
    values = np.arange(4 * 5 * 6).reshape(4, 5, 6).astype(dtype)
    strided = np.repeat(values[::-1], 2, axis=1)[::-1, ::2]
    for initial in (values, np.asfortranarray(values), strided):
        grid, field = {"cells": np.array([4, 5, 6]), "periodic": True}, {"initial": initial}
        case = {"grid": grid, "fields": {"u": field | {"source": 2}}, "time": {"end": 1}}
        result = isdc.run(case | {"output": {"times": [0.5]}})
        assert np.allclose(result["u"], values + 2.0)
        assert np.allclose(result.series["u"][0], values + 1.0)


def test_tables_and_arrays_come_from_memory() -> None:
    data = {"arrays": {"k": np.full(65, 0.5)}, "tables": {"f": [(0, 2), (1, 2)]}}
    assert abs(isdc.run(rod(diffusion="k*f(t)") | data)["u"].max() - DECAY) < 1e-5


@pytest.mark.parametrize(
    ("field", "words"),
    [
        ({"difusion": 1}, "diffusion"),
        ({"initial": np.zeros(3)}, "65"),
        ({"initial": np.zeros(65, complex)}, "real numbers"),
        ({"initial": np.ma.masked_all(65)}, "masked"),
        ({"initial": np.full(65, np.nan)}, "initial"),
        ({"source": None}, "fields.u.source"),
        ({"source": print}, "fields.u.source"),
        ({"diffusion": 10**400}, "too large"),
    ],
)
def test_bad_input_is_named(field: dict[str, Any], words: str) -> None:
    with pytest.raises(ValueError, match=words):
        isdc.run(rod(**field))


def test_a_failed_run_carries_its_last_state() -> None:
    with pytest.raises(isdc.RunError) as caught:
        isdc.run({"fields": {"u": {"initial": 1, "rate": "u^2"}}, "time": {"end": 2}})
    last = pickle.loads(pickle.dumps(caught.value)).result
    assert abs(last.time - 1) < 1e-4 and 1e6 < last["u"] < np.inf


def test_ctrl_c_ends_a_run_that_other_threads_outlive() -> None:
    # A shell's background job ignores the signal, and the run would then never end.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    endless = rod(source="sin(1e4*t)") | {"time": {"end": 1e6, "max_steps": 4e9}}
    for work in (isdc.run, isdc.refine):
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        with pytest.raises(KeyboardInterrupt):
            work(endless)


def test_progress_reaches_one_and_its_exceptions_come_back() -> None:
    shares: list[float] = []
    isdc.run(rod(), progress=shares.append)
    assert shares[-1] == 1
    with pytest.raises(ZeroDivisionError):
        isdc.run(rod(), progress=lambda share: share / 0)


def test_threads_and_forks_give_the_same_bits() -> None:
    peak = plate_peak(192)
    assert abs(peak - DECAY**2) < 1e-6
    with multiprocessing.get_context("fork").Pool(2) as forks:
        assert forks.map_async(plate_peak, [192] * 2).get(timeout=120) == [peak] * 2
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(plate_peak, [192] * 2)) == [peak] * 2


def test_refine_finds_the_error_in_space() -> None:
    study = isdc.refine(rod() | {"grid": {"cells": [16]}})["fields"]["u"]
    true_error = DECAY * 0.1 * np.pi**2 * (np.pi / 16) ** 4 / 240
    assert abs(study["order"] - 4) < 0.1 and abs(study["space_error"] / true_error - 1) < 0.1


def test_the_rule_of_radau() -> None:
    nodes, weights, q, q_delta = isdc.quadrature("radau-right", 2)
    assert np.allclose(nodes, [1 / 3, 1]) and np.allclose(weights, [3 / 4, 1 / 4])
    assert np.allclose(q, [[5 / 12, -1 / 12], [3 / 4, 1 / 4]]) and q_delta[0, 1] == 0
    for family, count in (("radau", 3), ("lobatto", 0), ("lobatto", -1)):
        with pytest.raises(ValueError):
            isdc.quadrature(family, count)


def test_the_command_agrees_with_run(tmp_path: Path) -> None:
    def command(*words: str) -> subprocess.CompletedProcess[str]:
        program = Path(sys.executable).with_name("isdc")
        return subprocess.run([program, *words], cwd=tmp_path, capture_output=True, text=True)

    (tmp_path / "heat.toml").write_text(command("example", "heat").stdout)
    summary = json.loads(command("run", "heat.toml", "--json").stdout)
    result = isdc.run(tmp_path / "heat.toml")
    assert summary["steps"] == result.statistics["steps"]
    assert np.array_equal(np.load(tmp_path / "heat-out/u.npy"), result["u"])
    assert command("run", "absent.toml").returncode == command("--absent").returncode == 2
