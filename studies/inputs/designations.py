"""What a profile's name in a table says of its row: its mass, or its dimensions."""

import re
import warnings
from collections.abc import Mapping

from femsweep.engine.profiles import find_profile
from femsweep.errors import InputError

_MASS = r"(\d+(?:\.\d+)?)"
_NAMES_WITH_A_MASS = (
    re.compile(rf"(?:W|HP|S|M|MC|C|WT)\d{{1,4}}X{_MASS}"),  # American, in lb/ft or in kg/m
    re.compile(rf"(?:UK?[BC]|UBP|PFC)\d{{3,4}}X\d{{2,3}}X{_MASS}"),  # British
    re.compile(rf"\d{{3,4}}X\d{{2,3}}(?:UK?[BC]|UBP|PFC){_MASS}"),
    re.compile(rf"\d{{3,4}}X\d{{2,3}}X{_MASS}(?:UK?[BC]|UBP|PFC)"),
    re.compile(rf"\d{{3,4}}(?:UB|UC|WB|WC){_MASS}"),  # Australian
)
_NAME_IN_INCHES = re.compile(r"(?:HSS|L)(\d{1,2}(?:\.\d+)?)X(?:[\d./-]+X)?(?:\d+/\d+|0?\.\d+)")
_DEPTH_IN_INCHES = re.compile(r"(?:W|HP|S|M|MC|C|WT) ?[1-4]?\d ?[X\u00d7]", re.IGNORECASE)  # in mm it is 50 or more
_OPEN_ROLLED = ("i", "tapered-i", "channel", "tapered-channel", "tee")
_FAR = 0.1  # a design thickness is 7% under the nominal one


def mass_in(name: str, shape: str) -> float:
    """Return the mass for each length that the name of an open rolled section ends in, or NaN."""
    squeezed = re.sub(r"[\s*+]", "", name.upper().replace("\u00d7", "X").replace(",", "."))
    found = (pattern.fullmatch(squeezed) for pattern in _NAMES_WITH_A_MASS if shape in _OPEN_ROLLED)
    return next((float(match[1]) for match in found if match), float("nan"))


def is_in_pounds(name: str) -> bool:
    """Tell whether a name has its mass in lb/ft, as W12X26 has, and not in kg/m, as W310X39 has."""
    return _DEPTH_IN_INCHES.match(name.strip()) is not None


def inches_in(name: str) -> float:
    """Return the first size in the name of an American tube or angle, such as HSS8x4x1/4, or NaN."""
    found = _NAME_IN_INCHES.fullmatch(name.upper().replace(" ", ""))
    return float(found[1]) if found else float("nan")


def contradiction(name: str, sizes: Mapping[str, float]) -> str | None:
    """Say which of a row's ``sizes`` is far from that of the profile which it names, if we know that profile."""
    try:
        with warnings.catch_warnings(action="ignore"):
            profile = find_profile(name)
    except InputError:
        return None
    if profile is None:
        return None
    named = dict(profile.sizes)
    if profile.kind in ("box", "rolled-angle") and sizes.get("h", 0) < sizes.get("b", 0):
        named["b"], named["h"] = sorted((named["b"], named["h"]), reverse=True)  # it lies on its side
    for key in ("h", "b", "d", "t", "tf"):
        if key in named and key in sizes and abs(sizes[key] / named[key] - 1) > _FAR:
            return f"{key} = {sizes[key]:.4g}, where {profile.name} has {named[key]:g} mm"
    return None
