"""Whether an entity shows as a solid line, given its layer, its linetype and the block reference that holds it."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

# For a linetype that the file names and does not define, as a minimal R12 file does.
_DASHED_NAME = re.compile(r"CENTER|CENTRE|DASH|HIDDEN|PHANTOM|DOT|DIVIDE|BORDER|ISO(?!01)\d\d", re.IGNORECASE)
_SOLID_NAMES = ("continuous", "bylayer", "byblock", "solid", "")
_DASH_LENGTH = 49  # the group code of a pattern's element; a negative length is a gap


class Layer(NamedTuple):
    """An entry of the table of layers."""

    linetype: str = "continuous"
    off: bool = False
    frozen: bool = False
    printed: bool = True


class Look(NamedTuple):
    """The layer and linetype that an entity ends up with. ``frozen`` and ``invisible`` may come from its block."""

    layer: str = "0"
    linetype: str = "continuous"
    frozen: bool = False
    invisible: bool = False


@dataclass(frozen=True)
class Styles:
    """The ``layers``, whether each linetype ``has_gaps``, and the layers that the user has named, all in lower case."""

    layers: Mapping[str, Layer]
    has_gaps: Mapping[str, bool]
    wanted: Collection[str]

    def look(self, layer: str, linetype: str, invisible: bool, block: Look) -> Look:
        """Resolve an entity's own properties against those of its block reference.

        What a block has on layer 0 takes the layer of the reference. A reference on a frozen layer hides all of its
        block, whereas one on a layer that is off hides only what takes that layer.
        """
        layer = block.layer if layer == "0" else layer
        entry = self.layers.get(layer.casefold(), Layer())
        linetype = linetype.casefold()
        linetype = {"bylayer": entry.linetype.casefold(), "byblock": block.linetype}.get(linetype, linetype)
        return Look(layer, linetype, block.frozen or entry.frozen, block.invisible or invisible)

    def dashed(self, look: Look) -> bool:
        """Judge the linetype by its pattern, or by its name if the file has no pattern for it."""
        if look.linetype in self.has_gaps:
            return self.has_gaps[look.linetype]
        return bool(_DASHED_NAME.search(look.linetype))

    def why_hidden(self, look: Look, is_line: bool = True) -> str:
        """Return the reason to leave an entity out, or "" if there is none. A named layer is read as it is."""
        layer = look.layer.casefold()
        if look.invisible:
            return "because it is invisible"
        if self.wanted:
            return "" if layer in self.wanted else "because its layer was not named"
        if look.frozen:
            return "because its layer, or its block's, is frozen"
        if self.layers.get(layer, Layer()).off:
            return "because its layer is off"
        if layer == "defpoints":
            return "because the layer Defpoints is not printed"
        return "because it is dashed" if is_line and self.dashed(look) else ""

    def doubt(self, look: Look) -> str:
        """Return a warning for a line that is read although it may not print as a solid one, or else ""."""
        if self.dashed(look):
            return f"a dashed line is used, because its layer {look.layer!r} was named. Move it to leave it out."
        if not self.wanted and not self.layers.get(look.layer.casefold(), Layer()).printed:
            return f"lines on the layer {look.layer!r} are used, though it is not printed. Freeze it to leave them out."
        undefined = look.linetype not in self.has_gaps and look.linetype not in _SOLID_NAMES
        if undefined or _DASHED_NAME.search(look.linetype):
            return f"the linetype {look.linetype.upper()!r} has no dashes defined, so its lines are used as solid ones."
        return ""


def styles_of(document: Any, wanted: Collection[str]) -> Styles:
    """Read the tables of an ezdxf document."""
    layers = {
        layer.dxf.name.casefold(): Layer(layer.dxf.linetype, layer.is_off(), layer.is_frozen(), bool(layer.dxf.plot))
        for layer in document.layers
    }
    has_gaps = {
        linetype.dxf.name.casefold(): any(
            tag.code == _DASH_LENGTH and tag.value < 0 for tag in linetype.pattern_tags.tags
        )
        for linetype in document.linetypes
    }
    return Styles(layers, has_gaps, {name.casefold() for name in wanted})
