"""Running a case."""

import json
import numbers
import operator
import os
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from . import _native
from ._result import Array, Result, from_flat

Case = str | os.PathLike[str] | Mapping[str, Any]

_DEEPEST = 16
_MOST_THREADS = 1024


class RunError(RuntimeError):
    """A run has failed. `result` holds all up to the last good step, if the run had begun."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


def run(
    case: Case, *, threads: int | None = None, progress: bool | Callable[[float], object] = False
) -> Result:
    """Solves a case, and writes nothing. Other threads go on meanwhile, and Ctrl-C ends it.

    Args:
        case: The path of a case file, or a dict with its keys. An array may stand for a file.
        threads: How many to use; by default all cores.
        progress: `True` shows it on stderr. A function is called with the share that is done.

    Raises:
        ValueError: For bad input, before any work.
        RunError: If a step fails.
    """
    show = progress if callable(progress) else _show if progress else None
    try:
        message, flat = _native.run(_source(case), _threads(threads), show)
    finally:
        if show is _show:
            print(file=sys.stderr)
    if flat is None:
        raise RunError(message or "the run did not begin")
    for doubt in flat.pop("doubts"):
        warnings.warn(doubt, RuntimeWarning, stacklevel=2)
    if message is not None:
        raise RunError(message, from_flat(flat))
    return from_flat(flat)


def refine(
    case: Case, *, accuracy: float = 1e-6, finer: int | None = None, threads: int | None = None
) -> dict[str, Any]:
    """Estimates the errors of a case in space and time. Returns what `isdc refine --json` prints.

    Args:
        case: As for `run`.
        accuracy: The error in space, as a share of each result, to find the cells for.
        finer: How often to double the cells; by default while that is cheap and needed.
        threads: As for `run`.

    Raises:
        ValueError: For bad input.
        RunError: If a run on the case's own grid fails.
    """
    if finer is not None and not 0 <= operator.index(finer) <= 8:
        raise ValueError("finer: must be from 0 to 8")
    message, text = _native.refine(_source(case), _threads(threads), accuracy, finer)
    if message is not None:
        raise RunError(message)
    study: dict[str, Any] = json.loads(text)
    return study


def _show(share: float) -> None:
    print(f"\risdc: {share:6.1%}", end="", file=sys.stderr, flush=True)


def _threads(threads: int | None) -> int:
    if threads is not None and not 1 <= operator.index(threads) <= _MOST_THREADS:
        raise ValueError(f"threads: must be from 1 to {_MOST_THREADS}")
    return threads or 0


def _source(case: Case) -> object:
    if isinstance(case, str | os.PathLike):
        return os.fspath(case)
    if isinstance(case, Mapping):
        return _plain(case, ())
    raise ValueError(f"a case is a path or a dict, not {type(case).__name__}")


def _refuse(path: tuple[str, ...], cause: str) -> ValueError:
    return ValueError(f"the case: {'.'.join(path)}: {cause}")


def _stands_for_file(path: tuple[str, ...]) -> bool:
    is_initial = len(path) == 3 and path[::2] == ("fields", "initial")
    return is_initial or (len(path) == 2 and path[0] in ("arrays", "tables"))


def _array(value: object, path: tuple[str, ...]) -> Array:
    if np.ma.is_masked(value):
        raise _refuse(path, "has masked values")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise _refuse(path, f"is no array: {error}") from None
    if array.dtype.kind not in "biuf":
        raise _refuse(path, f"must hold real numbers, not {array.dtype}")
    return np.require(array, np.float64, ["C", "A"])


def _plain(value: object, path: tuple[str, ...], depth: int = 0) -> object:
    """The value as dicts, lists, text, flags, floats and C-ordered arrays of them."""
    if depth > _DEEPEST:
        raise _refuse(path, "is nested too deeply")
    if isinstance(value, Mapping):
        if not all(isinstance(key, str) for key in value):
            raise _refuse(path, "has a key that is no text")
        items = {key: _plain(item, (*path, key), depth + 1) for key, item in value.items()}
        inner = value.get("file")
        is_wrapped = _stands_for_file(path) and len(value) == 1 and hasattr(inner, "__array__")
        return _array(inner, path) if is_wrapped else items
    if isinstance(value, os.PathLike):
        value = os.fsdecode(value)
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Real):
        try:
            return float(value)
        except OverflowError:
            raise _refuse(path, "is too large") from None
    is_list = isinstance(value, list | tuple | range)
    if not (is_list or hasattr(value, "__array__")):
        raise _refuse(path, f"cannot be {'None' if value is None else 'a ' + type(value).__name__}")
    if _stands_for_file(path) or path[-1] == "file":
        array = _array(value, path)
        return array if array.ndim else float(array)
    if isinstance(value, list | tuple | range):
        return [_plain(item, path, depth + 1) for item in value]
    return _plain(np.asarray(value).tolist(), path, depth + 1)
