"""The results of a run."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray

Array = NDArray[np.float64]


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The results of a run. `result[name]` is a field at the time reached, a monitor or an axis.

    Attributes:
        time: The time reached.
        ending: `"end"`, `"stop_when"` or `"until_steady"`; `None` if the run failed.
        coordinates: The points along `x`, `y` and `z`, as far as the grid has them.
        fields: Each field at `time`, indexed `[x, y, z]`.
        times: The output times. An ODE system without any has every step.
        series: Each field at `times`, indexed `[time, x, y, z]`.
        monitor_times: The start, and the end of each step.
        monitors: Each monitor at `monitor_times`.
        statistics: The steps, sweeps, solves, cycles and seconds.
        bottleneck: What has limited most steps, in words.
    """

    time: float
    ending: str | None
    coordinates: dict[str, Array]
    fields: dict[str, Array]
    times: Array
    series: dict[str, Array]
    monitor_times: Array
    monitors: dict[str, Array]
    statistics: dict[str, float]
    bottleneck: str | None

    def __getitem__(self, name: str) -> Array:
        known = self.coordinates | self.monitors | self.fields
        if name not in known:
            raise KeyError(f"{name!r} is none of {', '.join(known)}")
        return known[name]

    def __contains__(self, name: object) -> bool:
        return name in self.coordinates | self.monitors | self.fields

    def __repr__(self) -> str:
        shape = " x ".join(str(len(axis)) for axis in self.coordinates.values())
        head = f"isdc.Result at t = {self.time:g} ({self.ending or 'failed'})"
        head += f", on {shape} points" if shape else ""
        lines = [f"{head}, after {self.statistics['steps']} steps"]
        for name, values in self.fields.items():
            extent = f"{values.min():g} to {values.max():g}" if shape else f"{float(values):g}"
            lines.append(f"  field {name}: {extent}")
        lines += [f"  monitor {name}: {values[-1]:g}" for name, values in self.monitors.items()]
        if len(self.times):
            lines.append(f"  series at {len(self.times)} times")
        return "\n".join(lines)

    def to_xarray(self) -> "xarray.Dataset":
        """The fields along `t`, at the output times and the time reached, and the monitors along
        `t_monitor`. Without output times `t` is a single value and no dimension."""
        import xarray

        axes, times, series = tuple(self.coordinates), self.times, self.series
        if len(times) and times[-1] != self.time:
            times = np.append(times, self.time)
            series = {name: np.concatenate([series[name], [self[name]]]) for name in series}
        data: dict[str, Any] = {
            name: (("t", *axes), series[name]) if len(times) else (axes, values)
            for name, values in self.fields.items()
        }
        data |= {name: ("t_monitor", values) for name, values in self.monitors.items()}
        coordinates: dict[str, Any] = {"t": times if len(times) else self.time, **self.coordinates}
        if self.monitors:
            coordinates["t_monitor"] = self.monitor_times
        return xarray.Dataset(data, coordinates, self.statistics)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes all arrays to one `.npz` file, under names such as `fields/u` and `times`."""
        arrays: dict[str, Any] = {k: getattr(self, k) for k in ("time", "times", "monitor_times")}
        for group in ("coordinates", "fields", "series", "monitors"):
            arrays |= {f"{group}/{name}": values for name, values in getattr(self, group).items()}
        np.savez(path, **arrays)


def from_flat(flat: dict[str, Any]) -> Result:
    """From the native module's arrays, which have x fastest."""
    axes, count = flat.pop("axes"), len(flat["times"])
    shape, order = [len(axis) for axis in reversed(axes)], range(len(axes), 0, -1)
    flat["fields"] = {name: a.reshape(shape).T for name, a in flat["fields"].items()}
    flat["series"] = {
        name: a.reshape(count, *shape).transpose(0, *order) for name, a in flat["series"].items()
    }
    return Result(coordinates=dict(zip("xyz", axes, strict=False)), **flat)
