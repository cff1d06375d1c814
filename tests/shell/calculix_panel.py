"""A panel's results at its apex by CalculiX, on eight-node shells or on layers of twenty-node bricks."""

import numpy as np

from femsweep._files.deck import write_deck
from femsweep.engine.panel.field import shells_on
from femsweep.engine.views import WholeModel
from tests.calculix import run_calculix

_CORNERS, _MIDDLES = ((0, 0), (2, 0), (2, 2), (0, 2)), ((1, 0), (2, 1), (1, 2), (0, 1))
_BRICK = [
    (*place, height)
    for places, height in ((_CORNERS, 0), (_CORNERS, 2), (_MIDDLES, 0), (_MIDDLES, 2), (_CORNERS, 1))
    for place in places
]
_GAUSS = np.array([-1, 1]) / np.sqrt(3)
LAYERS = 2


def _lines(case, outside):
    """For x and for y: three elements on half the patch, and ``outside`` that close in on its rim and on the edge."""
    rim, graded = case["patch"] / 2, (1 - np.cos(np.linspace(0, np.pi, outside + 1))) / 2
    return [np.r_[np.arange(3) * rim / 3, rim + (case[side] / 2 - rim) * graded] for side in ("L1", "L2")]


def _at_apex(case, model, elements, folder):
    """Run the model, and integrate the stresses of ``elements``, which lie at the apex from the bottom to the top."""
    deck = folder / "panel.inp"
    write_deck(deck, "panel", model)
    members = "".join(f"{element + 1},\n" for element in elements)
    text = deck.read_text().replace("*STEP\n", f"*ELSET, ELSET=APEX\n{members}*STEP\n")
    deck.write_text(text.replace("*NODE FILE\nU\n", "*EL PRINT, ELSET=APEX\nS\n"))
    printed = run_calculix(deck)

    # The stresses are even in x and y, so the two points on a diagonal give those at the apex.
    points, (near, far) = printed["stresses", "APEX"][1][:, 1:3].reshape(-1, 4, 2), (1 + _GAUSS) ** 2
    stresses = (points[:, 0] * far - points[:, 3] * near) / (far - near)
    z = case["t"] * ((np.arange(len(elements))[:, None] + (1 + _GAUSS) / 2).reshape(-1, 1) / len(elements) - 0.5)
    forces = stresses * (1 + z * [case["k2"], case["k1"]]) * case["t"]  # a cut is wider further from the centre
    w = -printed["displacements", "LOADS"][1][:, 2].mean()
    return {"w": w, "n": forces.mean(axis=0), "m": -(forces * z).mean(axis=0)}


def by_shells(case, folder, outside=10):
    """w, and the pairs n and m, on the whole panel in S8R elements."""
    model = shells_on(case, None, _lines(case, outside), 1)
    return _at_apex(case, model, np.flatnonzero(model.elements[:, 0] == model.sets["LOADS"][0]), folder)


def by_bricks(case, folder, outside=8):
    """The same on a quarter in C3D20R elements, with the load spread through the thickness.

    The supports hold the whole face of an edge, so they stand for a clamp, or for the diaphragm of a shallow panel.
    """
    x, y = (np.interp(np.arange(2 * len(own) - 1) / 2, np.arange(len(own)), own) for own in _lines(case, outside))
    z = np.linspace(-0.5, 0.5, 2 * LAYERS + 1) * case["t"]
    xx, yy = np.meshgrid(x, y, indexing="ij")
    middle = np.stack([xx, yy, -(case["k1"] * xx**2 + case["k2"] * yy**2) / 2], axis=-1)
    normal = np.stack([case["k1"] * xx, case["k2"] * yy, np.ones_like(xx)], axis=-1)
    normal /= np.linalg.norm(normal, axis=-1, keepdims=True)
    points = middle[:, :, None] + normal[:, :, None] * z[:, None]

    used = (np.indices(points.shape[:3]) % 2).sum(axis=0) <= 1
    number = np.cumsum(used).reshape(used.shape) - 1
    corner = np.indices((len(x) // 2, len(y) // 2, LAYERS)).reshape(3, -1) * 2
    elements = np.column_stack([number[tuple(corner + np.array(step)[:, None])] for step in _BRICK])

    on_patch = np.outer(x[1::2] < case["patch"] / 2, y[1::2] < case["patch"] / 2)
    load = (case["q"] + case["P"] / case["patch"] ** 2 * on_patch) * np.outer(np.diff(x[::2]), np.diff(y[::2]))
    down = np.bincount(elements.ravel(), np.outer(load.repeat(LAYERS) / LAYERS, [-1 / 8] * 8 + [1 / 6] * 12).ravel())
    supports = {"diaphragm": [(1, 2), (0, 2)], "clamped": [(0, 1, 2)] * 2}[case["ends"]]
    faces = np.s_[0], np.s_[:, 0], np.s_[-1], np.s_[:, -1]
    held = [(number[face][used[face]], unknowns, 0.0) for face, unknowns in zip(faces, [(0,), (1,), *supports])]
    forces, nodes = [(np.arange(len(down)), np.outer(down, [0, 0, -1]))], points[used]
    materials, sets = [(case["E"], case["nu"])], {"LOADS": number[0, 0]}
    model = WholeModel("C3D20R", nodes, elements, 0 * nodes, materials, held, forces, sets)
    return _at_apex(case, model, range(LAYERS), folder)
