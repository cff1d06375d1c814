"""Recognise closed shapes that are drawn on the material and are no holes: reinforcement, and the centroid's symbol."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from femsweep.studies.inputs.drawings.bodies import bodies_of
from femsweep.studies.inputs.drawings.elements import Drawing
from femsweep.studies.inputs.drawings.hatches import Hatches
from femsweep.studies.inputs.drawings.regions import Region
from femsweep.studies.inputs.drawings.shapes import is_measured, is_round

REINFORCEMENT, BAR, CENTROID = "as reinforcement", "as a filled bar in the material", "as the symbol of a centroid"
_REINFORCEMENT_LAYER = re.compile(r"rebar|rbar|reinf|stirrup|bewehr|armat", re.IGNORECASE)
_CENTROID_TEXT = re.compile(r"\W*(c\.?o?\.?g|s\.?c|centroid|(centre|center) of gravity|shear cent..)\W*", re.IGNORECASE)
_LARGEST_SHARE = 0.02  # of the outline's area
_THICKEST_BAR = 40.01  # mm
_TEXT_REACH = 4  # radii from a symbol's centre


def without_inclusions(
    regions: Sequence[Region], drawing: Drawing, hatches: Hatches, advice_on_a_bar: str
) -> list[Region]:
    """Return the regions without the bars and symbols that lie on material. ``regions`` come the largest first.

    A lone filled bar may be the section itself, so the user is warned of it if there is ``advice_on_a_bar``.
    """
    tree = shapely.STRtree([region.outline for region in regions])
    dropped: set[Region] = set()
    enclosed: set[Region] = set()
    for outer in regions:
        if outer in enclosed:
            continue
        inner = [regions[k] for k in np.sort(tree.query(outer.outline, "contains")) if regions[k] is not outer]
        enclosed.update(inner)
        reasons = inclusions_in(outer, inner, drawing, hatches.area)
        if not reasons:
            continue
        material = [body.polygon for body in bodies_of([outer, *(own for own in inner if own not in reasons)])]
        advice = {CENTROID: "Name its layer in layers if it is a hole."}
        alone = list(reasons.values()).count(BAR) == 1
        if alone and advice_on_a_bar and not is_measured(outer.outline, drawing):
            advice[BAR] = advice_on_a_bar
        for region, reason in reasons.items():
            if shapely.contains(material, region.outline).any():
                dropped.add(region)
                hatches.symbols.append(region.outline)
                for element in region.elements:
                    element.leave_out(reason, advice.get(reason, ""))
    return [region for region in regions if region not in dropped]


def inclusions_in(outer: Region, inner: Sequence[Region], drawing: Drawing, hatched: Any) -> dict[Region, str]:
    """Return those of the ``inner`` regions that would be no holes if ``outer`` were material, each with the reason."""
    reasons = {region: _reason(region, outer, drawing, hatched) for region in inner}
    return {region: reason for region, reason in reasons.items() if reason}


def _reason(region: Region, outer: Region, drawing: Drawing, hatched: Any) -> str:
    if _is_for_reinforcement(region) and not _is_for_reinforcement(outer) and not drawing.layers_named:
        return REINFORCEMENT
    disc = region.outline
    if disc.area > _LARGEST_SHARE * outer.outline.area or not is_round(disc):
        return ""
    radius = np.sqrt(disc.area / np.pi)
    filled = disc.intersection(hatched).area / disc.area
    if filled > 0.9:
        return BAR if 2 * radius <= _THICKEST_BAR else ""
    if drawing.layers_named:
        return ""
    quartered = 0.4 < filled < 0.6
    near = drawing.words_in(disc.centroid.buffer(_TEXT_REACH * radius)) if drawing.words else []
    return CENTROID if quartered or any(_CENTROID_TEXT.fullmatch(word.text) for word in near) else ""


def _is_for_reinforcement(region: Region) -> bool:
    return all(_REINFORCEMENT_LAYER.search(element.layer) for element in region.elements)
