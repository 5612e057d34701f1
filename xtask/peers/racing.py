"""What the races in Python share. Each takes the path of `isdc` and prints its table as JSON."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Run = Callable[[float], tuple[float, Array]]
"""From a setting to the seconds and the solution."""

CASES = Path(__file__).parent.parent / "cases"
TOLERANCES = [10 ** (-quarters / 4) for quarters in range(6, 40)]


def timed(work: Callable[[], Array]) -> tuple[float, Array]:
    start = time.perf_counter()
    with np.errstate(all="ignore"):
        result = work()
    return time.perf_counter() - start, result


def isdc(case: str, fields: Iterable[str], *settings: str) -> tuple[dict[str, Any], Array]:
    """The summary and the fields of a case, on one thread."""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "case.toml").write_text(case)
        command = [str(Path(sys.argv[1]).resolve()), "run", "case.toml", "--out", "out", "--json"]
        command += ["--threads=1", *(f"--set={setting}" for setting in settings)]
        done = subprocess.run(command, cwd=folder, capture_output=True, check=True)
        return json.loads(done.stdout), np.array([np.load(f"{folder}/out/{f}.npy") for f in fields])


def first_to_reach(
    run: Run,
    ladder: Iterable[float],
    error: Callable[[Array], float],
    targets: Sequence[float],
    budget: float,
) -> dict[float, tuple[float, float, float]]:
    """For each target, the first setting whose error is within it, its seconds and its error."""
    found: dict[float, tuple[float, float, float]] = {}
    for setting in ladder:
        spent, solution = run(setting)
        reached = error(solution)
        found = {t: (setting, spent, reached) for t in targets if reached <= t} | found
        if len(found) == len(targets) or spent > budget:
            break
    return found


def kept(name: str, compute: Callable[[], Array]) -> Array:
    """A reference solution, kept in the working folder for the next race."""
    path = Path(f"{name}.npy")
    if not path.exists():
        np.save(path, compute())
    return np.asarray(np.load(path))


def publish(title: str, header: str, rows: Iterable[Iterable[object]]) -> None:
    cells = [[str(cell) for cell in row] for row in rows]
    print(json.dumps({"title": title, "header": header, "rows": cells}))
