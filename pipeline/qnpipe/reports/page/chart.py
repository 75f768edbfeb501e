"""A line chart's geometry: data in, the coordinates of an SVG out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qnpipe.solvers.arrays import Array
from qnpipe.units import show_number

LEFT, RIGHT, TOP, BOTTOM = 56, 428, 12, 236


class Mark(NamedTuple):
    style: str
    path: str
    label: str = ""


def ticks(top: float) -> list[float]:
    """Round values from 0 that reach `top`."""
    top = top if 0 < top < math.inf else 1.0
    power = 10.0 ** math.floor(math.log10(top / 6))
    step = next(size * power for size in (1, 2, 2.5, 5, 10) if size * power >= top / 6)
    return [step * count for count in range(math.ceil(top / step - 1e-9) + 1)]


def decades(least: float, most: float) -> list[float]:
    """Round values for a logarithmic axis, from below `least` to above `most`."""
    powers = range(math.floor(math.log10(least)) - 1, math.ceil(math.log10(most)) + 2)
    sizes = (1, 3) if most < 1000 * least else (1,)
    values = [size * 10.0**power for power in powers for size in sizes]
    first, last = max(v for v in values if v < least), min(v for v in values if v > most)
    return [value for value in values if first <= value <= last]


def time_unit(longest: float) -> tuple[str, float]:
    """The unit for an axis of times, and how many of it make a second."""
    return ("ms", 1e3) if longest < 2 else ("s", 1.0)


@dataclass
class Chart:
    title: str
    x_label: str
    y_label: str
    x_end: float
    y_ticks: Sequence[float]
    """From 0, or else the axis is logarithmic."""
    y_scale: float = 1.0
    """From the data's unit to the axis's."""
    marks: list[Mark] = field(default_factory=list)
    x_labels: Sequence[tuple[float, str]] = ()

    def x(self, values: Array | float) -> Array:
        return np.asarray(LEFT + (RIGHT - LEFT) * np.asarray(values) / self.x_end).round(1)

    def y(self, values: Array | float) -> Array:
        """What is far off the top is brought nearer, and the frame clips it."""
        scaled, first, last = np.asarray(values) * self.y_scale, self.y_ticks[0], self.y_ticks[-1]
        share = np.log(np.maximum(scaled / first, 1)) / np.log(last / first) if first else scaled / last
        return np.asarray(BOTTOM - (BOTTOM - TOP) * np.minimum(share, 50)).round(1)

    def x_axis(self) -> list[tuple[Array, str]]:
        rounded = [(tick, show_number(tick, 4)) for tick in ticks(self.x_end) if tick <= self.x_end * 1.0001]
        return [(self.x(tick), label) for tick, label in self.x_labels or rounded]

    def y_axis(self) -> list[tuple[Array, str]]:
        return [(self.y(tick / self.y_scale), show_number(tick, 4)) for tick in self.y_ticks]

    def legend(self) -> list[Mark]:
        return [mark for mark in self.marks[::-1] if mark.label]

    def line(self, style: str, xs: Array, ys: Array, label: str = "") -> None:
        """It breaks where a value is unknown."""
        known = np.isfinite(ys)
        starts = known & ~np.append(False, known[:-1])
        points = zip(starts[known], self.x(xs[known]), self.y(ys[known]), strict=True)
        self._add(style, "".join(f"M{x} {y}h0" if start else f"L{x} {y}" for start, x, y in points), label)

    def dots(self, style: str, xs: Array, ys: Array, label: str) -> None:
        known = np.isfinite(xs) & np.isfinite(ys)
        points = zip(self.x(xs[known]), self.y(ys[known]), strict=True)
        self._add(style, "".join(f"M{x} {y}h0" for x, y in points), label)

    def band(self, style: str, xs: Array, low: Array, high: Array, label: str) -> None:
        """An unknown upper end is endless."""
        known = np.isfinite(low)
        ends = np.append(low[known], np.where(np.isnan(high), np.inf, high)[known][::-1])
        points = zip(self.x(np.append(xs[known], xs[known][::-1])), self.y(ends), strict=True)
        self._add(style, "M" * bool(known.any()) + "L".join(f"{x} {y}" for x, y in points), label)

    def shade(self, style: str, start: float, label: str) -> None:
        if start < self.x_end:
            self._add(style, f"M{self.x(start)} {TOP}H{RIGHT}V{BOTTOM}H{self.x(start)}z", label)

    def _add(self, style: str, path: str, label: str) -> None:
        if path:
            self.marks.append(Mark(style, path, label))
