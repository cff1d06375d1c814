"""Panels of dots, lines and maps, painted straight into pixels: a report has hundreds, too many for matplotlib."""

import importlib.util
import io
import math
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from femsweep.kernels.backend import HostArray

# The palette: greys from white to black, blues from one dot to many, red, and the colours of a map.
_GREYS, _BLUES, _RED, _MAP = range(32), range(32, 38), 38, range(40, 256)
_BLACK, _FAINT = _GREYS[-1], _GREYS[8]
_VIRIDIS = ((68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37))
_COLUMNS, _CELL_WIDTH, _CELL_HEIGHT = 4, 264, 208
_LEFT, _TOP, _WIDTH, _HEIGHT = 74, 24, 180, 142
_MARGIN = 0.05
_MOST_NAMES = 6  # on an axis of text


@cache
def _palette() -> bytes:
    colours = np.zeros((256, 3))
    colours[_GREYS] = np.linspace(255, 0, len(_GREYS))[:, None]
    colours[_BLUES] = 255 + (np.array([31, 119, 180]) - 255) * (1 - 0.5 ** np.arange(1, len(_BLUES) + 1))[:, None]
    colours[_RED] = 220, 20, 60
    shares = np.linspace(0, len(_VIRIDIS) - 1, len(_MAP))
    colours[_MAP] = np.transpose([np.interp(shares, range(len(_VIRIDIS)), channel) for channel in zip(*_VIRIDIS)])
    return colours.round().astype(np.uint8).tobytes()


@cache
def _font() -> Any:
    """matplotlib's, which has Greek and Cyrillic, found without the time that importing it takes."""
    spec = importlib.util.find_spec("matplotlib")
    file = Path(spec.origin if spec and spec.origin else "").parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    return (
        ImageFont.truetype(file, 11, layout_engine=ImageFont.Layout.BASIC)
        if file.exists()
        else ImageFont.load_default(11)
    )


@lru_cache(maxsize=4096)
def _ink(text: str) -> HostArray:
    text = "".join(c if c.isprintable() else " " for c in text)
    image = Image.new("L", (math.ceil(_font().getlength(text)) + 1, 14))
    ImageDraw.Draw(image).text((0, 0), text, 255, _font())
    return np.asarray(np.asarray(image) // (256 // len(_GREYS)))


@dataclass(frozen=True)
class Axis:
    """Runs from ``low`` to ``high``: of the values, of their logarithms, or of their places among ``names``."""

    label: str
    low: float
    high: float
    log: bool = False
    names: tuple[str, ...] = ()

    @staticmethod
    def of(label: str, values: HostArray, margin: float = _MARGIN) -> "Axis":
        if values.dtype == object:
            names = tuple(dict.fromkeys(map(str, values)))
            return Axis(label, -0.5, len(names) - 0.5, names=names)
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        if log := low > 0 and high > 30 * low:
            low, high = math.log10(low), math.log10(high)
        pad = margin * (high - low) if high - low > 1e-12 * abs(high) else 0.05 * abs(high) or 1
        return Axis(label, low - pad, high + pad, log)

    def share(self, values: Any) -> HostArray:
        if self.names:
            number = {name: k for k, name in enumerate(self.names)}
            values = [number[str(value)] for value in values]
        with np.errstate(all="ignore"):
            own = np.log10(values) if self.log else np.asarray(values, dtype=float)
        shares: HostArray = (own - self.low) / (self.high - self.low)
        return shares

    def ticks(self) -> list[tuple[Any, str]]:
        if self.names:
            shown = self.names[:: math.ceil(len(self.names) / _MOST_NAMES)]
            return [(name, name[: 27 // len(shown)]) for name in shown]
        rough = (self.high - self.low) / 4.5
        power = 10.0 ** math.floor(math.log10(rough))
        step = math.ceil(rough) if self.log else next(k * power for k in (1, 2, 2.5, 5, 10) if k * power >= rough)
        marks = step * np.arange(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)
        values = (10.0**marks if self.log else marks).tolist()
        for digits in range(3, 13):  # the fewest that say each exactly
            texts = [f"{v:.{digits + 2 * (abs(v) < 1e5)}g}".replace("e+0", "e").replace("e-0", "e-") for v in values]
            if all(abs(float(text) - v) <= 1e-3 * (v if self.log else step) for text, v in zip(texts, values)):
                break
        return list(zip(values, texts))


class Panel:
    def __init__(self, cell: HostArray, x: Axis, y: Axis) -> None:
        self._cell, self._x, self._y = cell, x, y
        self._area = cell[_TOP : _TOP + _HEIGHT, _LEFT : _LEFT + _WIDTH][::-1]
        bottom = _TOP + _HEIGHT
        cell[[_TOP - 1, bottom], _LEFT - 1 : _LEFT + _WIDTH + 1] = cell[_TOP:bottom, [_LEFT - 1, _LEFT + _WIDTH]] = (
            _BLACK
        )
        for value, text in x.ticks():
            at = _LEFT + round(x.share([value])[0] * (_WIDTH - 1))
            cell[bottom : bottom + 4, at] = _BLACK
            self._write(_ink(text), bottom + 12, at)
        widest = 0
        for value, text in y.ticks():
            widest = max(widest, _ink(text).shape[1])
            at = bottom - 1 - round(y.share([value])[0] * (_HEIGHT - 1))
            cell[at, _LEFT - 4 : _LEFT] = _BLACK
            self._write(_ink(text), at, _LEFT - 6 - _ink(text).shape[1] // 2)
        self._write(_ink(x.label), bottom + 28, _LEFT + _WIDTH // 2)
        self._write(np.rot90(_ink(y.label)), _TOP + _HEIGHT // 2, _LEFT - 16 - widest)

    def _write(self, ink: HostArray, row: int, column: int) -> None:
        """Centred there, or as near as the cell allows."""
        height, width = (ink := ink[:_CELL_HEIGHT, :_CELL_WIDTH]).shape
        top, left = (
            max(0, min(row - height // 2, _CELL_HEIGHT - height)),
            max(0, min(column - width // 2, _CELL_WIDTH - width)),
        )
        place = self._cell[top : top + height, left : left + width]
        np.maximum(place, ink, out=place)

    def title(self, text: str) -> None:
        self._write(_ink(text), _TOP - 10, _LEFT + _WIDTH // 2)

    def _pixels(self, x: HostArray, y: HostArray, radius: float) -> tuple[HostArray, HostArray, HostArray]:
        """Those within ``radius`` of points given as shares of the axes, and the points that are shown."""
        shown = (np.abs(x - 0.5) <= 0.5001) & (np.abs(y - 0.5) <= 0.5001)
        reach = np.arange(-int(radius), int(radius) + 1)
        up, right = (reach[k] for k in np.nonzero(np.hypot(*np.ix_(reach, reach)) <= radius))
        rows, columns = (np.rint(v[shown] * (n - 1)).astype(int)[:, None] for v, n in ((y, _HEIGHT), (x, _WIDTH)))
        return (rows + up).clip(0, _HEIGHT - 1), (columns + right).clip(0, _WIDTH - 1), shown

    def dots(self, x: HostArray, y: HostArray, few: bool, faint: bool = False) -> None:
        rows, columns, _ = self._pixels(self._x.share(x), self._y.share(y), 3.2 if few else 1.5)
        depth = np.bincount((rows * _WIDTH + columns).ravel(), minlength=self._area.size).reshape(self._area.shape)
        covered = depth > 0
        self._area[covered] = (
            _FAINT if faint else _BLUES[-1] if few else np.minimum(_BLUES[0] - 1 + depth[covered], _BLUES[-1])
        )

    def coloured_dots(self, x: HostArray, y: HostArray, values: HostArray, few: bool) -> None:
        rows, columns, shown = self._pixels(self._x.share(x), self._y.share(y), 4.2 if few else 1.5)
        self._area[rows, columns] = _colours(values, values)[shown, None]

    def line(self, x: HostArray, y: HostArray) -> None:
        """Broken where y is NaN."""
        along = np.linspace(0, len(x) - 1, 4 * (_WIDTH + _HEIGHT) + len(x))
        across, up = (np.interp(along, np.arange(len(x)), v) for v in (self._x.share(x), self._y.share(y)))
        self._area[self._pixels(across, up, 1)[:2]] = _RED

    def rule(self, y: float) -> None:
        self._area[round(self._y.share([y])[0] * (_HEIGHT - 1))] = _BLACK

    def surface(self, x: HostArray, y: HostArray, values: HostArray) -> None:
        """``values`` (y, x) on a sorted grid, interpolated."""
        field = values
        for shares, count in ((self._y.share(y), _HEIGHT), (self._x.share(x), _WIDTH)):
            place = np.interp(np.linspace(0, 1, count), shares, np.arange(len(shares)))
            low, high, part = np.floor(place).astype(int), np.ceil(place).astype(int), place[:, None] % 1
            field = (field[low] * (1 - part) + field[high] * part).T
        self._area[:] = _colours(field, values)


def _colours(values: HostArray, scale: HostArray) -> HostArray:
    """White where there is no value."""
    low, span = np.nanmin(scale), np.nanmax(scale) - np.nanmin(scale)
    return np.asarray(np.nan_to_num(_MAP[0] + np.rint((values - low) / (span or 1) * (len(_MAP) - 1))).astype(np.uint8))


class Sheet:
    """Equal panels, four in a row."""

    def __init__(self, panels: int) -> None:
        self._pixels = np.zeros((math.ceil(panels / _COLUMNS) * _CELL_HEIGHT, _COLUMNS * _CELL_WIDTH), dtype=np.uint8)
        self._used = 0

    def panel(self, x: Axis, y: Axis) -> Panel:
        row, column = divmod(self._used, _COLUMNS)
        self._used += 1
        return Panel(self._pixels[row * _CELL_HEIGHT :, column * _CELL_WIDTH :][:_CELL_HEIGHT, :_CELL_WIDTH], x, y)

    def png(self) -> bytes:
        image, buffer = Image.fromarray(self._pixels), io.BytesIO()
        image.putpalette(_palette())
        image.save(buffer, "png", compress_level=3)
        return buffer.getvalue()
