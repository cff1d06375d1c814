"""Write the account of a drawing, with its picture."""

import numpy as np

from femsweep.engine.outline.arcs import Arcs
from femsweep.engine.views import Sketch
from femsweep.studies.inputs.account import Account, Item, State
from femsweep.studies.inputs.drawings.bodies import Body
from femsweep.studies.inputs.drawings.elements import Drawing, Element, arcs_of, points_along


def account_of(name: str, drawing: Drawing, body: Body) -> Account:
    """Return the account of a drawing. An entity has one item for all those of its copies that fared alike."""
    items = dict.fromkeys(_item(element) for element in drawing.elements)
    notes = [note[0].upper() + note[1:] for note in drawing.notes]
    rings = [
        Arcs(points[:, 0], np.roll(points[:, 0], -1), turns[:, 0]) for points, turns in (own.ring for own in body.loops)
    ]
    sketch = Sketch(
        f"{name}, as read",
        [points_along(ring).ravel() for ring in rings],
        points_along(arcs_of(element for element in drawing.elements if element.state is not State.USED)),
        np.array([word.place for word in drawing.words], dtype=complex),
    )
    return Account(name, list(items), notes, sketch)


def _item(element: Element) -> Item:
    name = f"#{element.handle}"
    if element.layer:
        name += f" on the layer {element.layer!r}"
    if element.block:
        name += f" in the block {element.block!r}"
    return Item(element.kind, name, element.state, element.reason, element.matters, element.advice)
