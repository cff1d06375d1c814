"""Steel profiles by name, in mm.

rolled.csv has the dimensions of structuralcodes 0.7.2, copyright 2023 fib, under the Apache licence in LICENSE.txt.
Two changes are made. Its UPN radii are rounded to whole mm, and here the root radius is tf and the toe radius about
half. Its UBs and UCs have a continental mill's root radii, and here those of a British serial size have the British.
"""

import csv
import difflib
import re
import warnings
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from femsweep.engine.outline.rings import Part, corners, rounded
from femsweep.engine.shapes import rolled
from femsweep.errors import InputError, InputWarning

SOURCE = (
    "Rolled profiles are from structuralcodes 0.7.2 (fib, Apache-2.0), in which some depths and widths of UB and UC "
    "are rounded. British serial sizes have the British root radii."
)
HOLLOW = {"RHS": "RHS300x200x10", "SHS": "SHS40x40x4", "CHS": "CHS114.3x5"}
_KINDS = {"IPN": "tapered-i", "UPN": "tapered-channel", "UPE": "channel", "L": "rolled-angle"}
_SPELLINGS = {"INP": "IPN", "UNP": "UPN", "UKB": "UB", "UKC": "UC", "ANGLES": "L", "ANGLE": "L"}
_AUSTRALIAN_ANGLES = ("EA", "UA")
_NUMBER = r"\d{1,5}(?:\.\d{1,4})?"


class Profile(NamedTuple):
    """``sizes`` are the parameters of the shape ``kind``, with h and b."""

    name: str
    family: str
    kind: str
    sizes: dict[str, float]

    def parts(self) -> list[Part]:
        s: dict[str, Any] = {name: np.array([value]) for name, value in self.sizes.items()}
        if self.kind in ("box", "tube"):
            (h, b, t), ri = (s[name] for name in "hbt"), s.get("ri", s["h"] / 2 - s["t"])
            rings = ((0 * t, s.get("r", h / 2)), (t, ri))
            points = ([(d, d, r), (b - d, d, r), (b - d, h - d, r), (d, h - d, r)] for d, r in rings)
            return [Part(tuple(rounded(corners(own)) for own in points))]
        if self.kind == "i":
            return rolled.unequal_i(**s, b2=s["b"], tf2=s["tf"])
        if self.kind == "channel":
            return rolled.tapered_channel(**s, rt=0 * s["b"], slope=0 * s["b"], u=s["b"])
        shapes = rolled.TAPERED_I, rolled.TAPERED_CHANNEL, rolled.ROLLED_ANGLE
        return list(next(shape for shape in shapes if shape.name == self.kind).draw(**s))


def _rolled(name: str, h: float, b: float, t: float, tf: float, r: float, rt: float) -> Profile:
    family = name.rstrip("0123456789x.")
    own = {
        "IPN": {"tf": tf, "r": r, "rt": rt, "slope": 0.14},
        "UPN": {"tf": tf, "ri": r, "rt": rt, "slope": 0.08 if h <= 300 else 0.05, "u": (b - t * (h > 300)) / 2},
        "UPE": {"tf": tf, "ri": r},
        "L": {"ri": r, "rt": rt},
    }.get(family, {"tf": tf, "r": r})
    return Profile(name, family, _KINDS.get(family, "i"), {"h": h, "b": b, "t": t} | own)


@cache
def tabulated() -> dict[str, Profile]:
    _, *rows = csv.reader((files(__package__) / "rolled.csv").read_text(encoding="utf-8").splitlines())
    return {name: _rolled(name, *map(float, sizes)) for name, *sizes in rows}


def families() -> list[str]:
    return list(dict.fromkeys(profile.family for profile in tabulated().values()))


def _read(text: str) -> tuple[str, list[float]]:
    """The letters and the numbers, wherever they stand: HE 240 B is HEB240."""
    text = re.sub(r"(?<=\d)\s*[X\u00d7*/]\s*(?=\d)", " ", text[:100].upper().replace(",", "."))
    letters = re.sub(r"[\s_.()-]|FORMED|FINISHED", "", re.sub(_NUMBER, "", text))
    return _SPELLINGS.get(letters, letters), [float(number) for number in re.findall(_NUMBER, text)]


def _hollow(family: str, cold: bool, sizes: list[float], text: str) -> Profile:
    sizes = [sizes[0], *sizes] if len(sizes) == 2 and family != "RHS" else [] if family == "CHS" else sizes
    if len(sizes) != 3 or (family == "SHS" and sizes[0] != sizes[1]):
        raise InputError(f"{text!r} names no {family}. Give its size and wall in mm, as in {HOLLOW[family]}.")
    h, b, t = sizes
    r = t * (1.5 if not cold else 2 if t <= 6 else 2.5 if t <= 10 else 3)
    if not 0 < 2 * (t if family == "CHS" else max(r, 2 * t)) <= min(h, b) or 2 * t == h:
        raise InputError(f"The wall of {text!r} does not fit. It comes last, as in {HOLLOW[family]}.")
    name = family + "x".join(f"{size:g}" for size in sizes[family == "CHS" :]) + "CF" * cold
    if family == "CHS":
        return Profile(name, family, "tube", {"h": h, "b": h, "t": t, "d": h})
    return Profile(name, family, "box", {"h": h, "b": b, "t": t, "tf": t, "r": r, "ri": r - t if cold else t})


def find_profile(text: str) -> Profile | None:
    """None if the text is not like a profile's name at all."""
    letters, sizes = _read(text)
    if letters in _AUSTRALIAN_ANGLES:
        raise InputError(
            f"{text[:60]!r} is named as an Australian angle, whose thickness and radii are not those of the European "
            "one. Give its dimensions with the shape rolled-angle, or name a European angle, as in L100x100x8."
        )
    if letters in ("RHS", "SHS") and text.lstrip()[:1].isdigit():
        warnings.warn(
            f"{text[:60]!r} is read as a European hot-finished section. An Australian one of that name is cold-formed, "
            f"with larger corners: give its radii with the shape box. To keep this reading, put {letters} first.",
            InputWarning,
            stacklevel=2,
        )
    if (hollow := re.fullmatch(r"(CF|COLD|HF|HOT|)([RSC]HS)(CF|COLD|HF|HOT|)", letters)) is not None:
        return _hollow(hollow[2], "C" in hollow[1] + hollow[3], sizes, text)
    if letters not in families() or not sizes:
        return None
    sizes = [sizes[0], *sizes] if letters == "L" and len(sizes) == 2 else sizes
    if (name := letters + "x".join(f"{size:g}" for size in sizes)) not in tabulated():
        own = [profile.name for profile in profiles_of(letters)]
        nearest = ", ".join(difflib.get_close_matches(name, own, 3, 0))
        raise InputError(f"There is no {name}. The nearest are {nearest}; `femsweep profiles {letters}` lists all.")
    return tabulated()[name]


def profiles_of(text: str | Profile) -> list[Profile]:
    """Return the one profile that is named or given, or a whole family."""
    if isinstance(text, Profile):
        return [text]
    letters, sizes = _read(text)
    if not sizes and letters in (*families(), "HE"):
        return [p for p in tabulated().values() if letters in (p.family, p.family[:2] * (letters == "HE"))]
    if (profile := find_profile(text)) is None:
        raise InputError(
            f"{text[:60]!r} is no profile or family. Choose from {', '.join(families())}, "
            f"or give a hollow section's size, as in {', '.join(HOLLOW.values())}."
        )
    return [profile]
