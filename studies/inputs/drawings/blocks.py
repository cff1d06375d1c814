"""Open the block references of a drawing, with their arrays and clipping boundaries."""

from collections.abc import Iterable, Iterator
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np
import shapely
from ezdxf.math import Matrix44, TransformError
from ezdxf.render.arrows import ARROWS
from ezdxf.xclip import XClip

from femsweep.studies.inputs.drawings.limits import require_shallow
from femsweep.studies.inputs.drawings.visibility import Look, Styles


class Clip(NamedTuple):
    """A clipping boundary as a Shapely polygon. An ``inverted`` one shows what is outside it."""

    polygon: Any
    inverted: bool


class Setting(NamedTuple):
    """Where and how an entity is shown.

    ``matrix`` takes it to its place, or is None in model space. ``blocks`` are the names of those round it, from the
    outermost, and ``clips`` are their boundaries.
    """

    look: Look = Look()
    matrix: Matrix44 | None = None
    blocks: tuple[str, ...] = ()
    clips: tuple[Clip, ...] = ()

    @property
    def in_a_dimension(self) -> bool:
        """Whether it is in one of the standard arrowheads, or in the picture of a dimension."""
        names = (name.upper() for name in self.blocks)
        return any(
            name[:2] == "*D" or (name[:1] == "_" and ARROWS.is_acad_arrow(ARROWS.arrow_name(name))) for name in names
        )


def attribute(entity: Any, name: str, default: Any) -> Any:
    """Return a DXF attribute, also of an entity whose type ezdxf does not know."""
    if entity.dxf.is_supported(name):
        return entity.dxf.get(name, default)
    return entity.graphic_properties().get(name, default) if hasattr(entity, "xtags") else default


def walk(entities: Iterable[Any], styles: Styles, outer: Setting) -> Iterator[tuple[Any, Setting]]:
    """Yield each entity with its setting. After a block reference come its attributes, and each copy of its block."""
    for entity in entities:
        layer, linetype = attribute(entity, "layer", "0"), attribute(entity, "linetype", "bylayer")
        look = styles.look(layer, linetype, bool(attribute(entity, "invisible", 0)), outer.look)
        setting = outer._replace(look=look)
        yield entity, setting
        if entity.dxftype() != "INSERT":
            continue
        yield from walk(entity.attribs, styles, setting)
        block = entity.block()
        if block is None or not len(block):
            continue
        require_shallow(len(outer.blocks) + 1, block.name)
        for matrix in _matrices(entity, outer.matrix):
            clips = (*outer.clips, *_clip(entity, matrix))
            yield from walk(block, styles, Setting(look, matrix, (*outer.blocks, block.name), clips))


def _copies(insert: Any) -> Iterator[Matrix44]:
    return (copy.matrix44() for copy in (insert.multi_insert() if insert.mcount > 1 else [insert]))


def _matrices(insert: Any, outer: Matrix44 | None) -> Iterator[Matrix44]:
    """Yield the matrix that places each copy of a block.

    The product of the matrices is always right. Transforming the reference itself is not, for ezdxf neither scales an
    array's spacing nor skews a block. Where both agree the second is taken, since a store knows its drawing by a
    digest of the points, round-off included, and stores have been made that way.
    """
    if outer is None:
        yield from _copies(insert)
        return
    try:
        transformed = _copies(insert.copy().transform(outer))
    except (TransformError, ZeroDivisionError):
        transformed = iter(())
    for own, other in zip(_copies(insert), chain(transformed, repeat(None))):
        product = own * outer
        agree = other is not None and np.allclose(list(other), list(product), rtol=1e-12, atol=1e-9)
        yield other if agree and other is not None else product


def _clip(insert: Any, matrix: Matrix44) -> list[Clip]:
    """Return the XCLIP boundary of a block reference in its place, if it has one that is switched on."""
    clip = XClip(insert)
    if not clip.is_clipping_enabled:
        return []
    path = clip.get_block_clipping_path()
    corners = path.inverted_clip if path.is_inverted_clip and path.inverted_clip else path.vertices
    polygon = shapely.Polygon([(point.x, point.y) for point in matrix.transform_vertices(corners)])
    return [Clip(shapely.make_valid(polygon), corners is not path.vertices)]
