"""Voormeeren's channel profile 1 against CalculiX, SciPy's direct solver and pyamg, each on one core."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyamg

import femsweep
from benchmarks.measure import cost, growth, one_core, timed
from femsweep._files.deck import write_deck
from femsweep.engine.beam.loads import sway
from femsweep.engine.beam.model import MODEL
from femsweep.engine.beam.prism import Prism
from femsweep.engine.beam.solve import build_prism
from femsweep.engine.shapes import SHAPES
from femsweep.engine.solver.reference import assemble
from femsweep.engine.views import WholeModel
from femsweep.kernels.backend import CPU
from tests.calculix import run_calculix

PROFILE: dict[str, Any] = {"h": 180, "b": 70, "t": 8, "L": 750, "ends": "corner-pins", "delta": 10, "mesh_size": 5}


def lower_half(model: WholeModel) -> WholeModel:
    """The elements below the axis of symmetry, with ux = uz = 0 on it."""
    y = model.nodes[:, 1] - PROFILE["h"] / 2
    elements = model.elements[y[model.elements].mean(axis=1) < 0]
    used = np.unique(elements)

    def renumbered(nodes: Any) -> Any:
        return np.searchsorted(used, nodes[np.isin(nodes, used)])

    held = [
        (renumbered(nodes), *rest) for nodes, *rest in (*model.held, (np.flatnonzero(np.abs(y) < 1e-9), (0, 2), 0.0))
    ]
    sets = {name: renumbered(nodes) for name, nodes in model.sets.items()}
    return replace(
        model, nodes=model.nodes[used], elements=np.searchsorted(used, elements), held=held, sets=sets, material=0
    )


def solve_with_pyamg(prism: Prism) -> int:
    """Smoothed aggregation with the rigid motions, on our quarter model in nodal unknowns. Returns its iterations."""
    nodal = replace(prism.operator, matrices=prism.brick.stiffness(prism.xyz, prism.nu, 1.0, CPU)[0][None])
    plane = np.r_[prism.points, prism.points[prism.bubble_nodes]][:, None]
    z = (np.arange(prism.slices + 1) + 0.5 * (np.arange(len(plane)) >= len(prism.points))[:, None]) * prism.dz
    where = np.stack(np.broadcast_arrays(plane.real, plane.imag, z), axis=1)
    axes = np.eye(3)[:, None, :, None]
    motions = [*(axis + 0 * where for axis in axes), *(np.cross(axis, where, axis=1) for axis in axes)]
    modes = np.column_stack([motion.reshape(prism.free.shape)[prism.free] for motion in motions])
    residuals: list[float] = []
    solver = pyamg.smoothed_aggregation_solver(assemble(nodal, prism.free), B=modes)
    solver.solve(-nodal(sway(prism) * ~prism.free)[prism.free], tol=1e-8, accel="cg", maxiter=3000, residuals=residuals)
    return len(residuals) - 1


def main() -> None:
    with one_core(), tempfile.TemporaryDirectory() as folder:
        coarse, fine = (
            cost("beam", "channel", PROFILE | {"mesh_size": size}, repeat) for size, repeat in ((5, 5), (2.5, 3))
        )
        ours = coarse["seconds"]
        print(f"mesh_size=5: {coarse['dofs']:,} unknowns in {ours:.2f} s")
        print(
            f"mesh_size=2.5: {fine['dofs']:,} unknowns in {fine['seconds']:.2f} s and {fine['peak'] / 1e9:.2f} GB: "
            f"{growth(coarse, fine)}"
        )
        for size in (5, 2.5):
            results = {
                t: femsweep.solve("beam", "channel", backend="cpu", **PROFILE | {"t": t, "mesh_size": size})
                for t in (1, 2, 4, 8, 20)
            }
            print(
                f"iterations at mesh_size={size}:",
                ", ".join(f"{r['iterations']} for t={t}" for t, r in results.items()),
            )
        case = MODEL.case("channel", PROFILE)
        solved = MODEL.solve_one("channel", case, CPU)
        whole = solved.fields.whole_model()
        for label, model in (("whole", whole), ("half", lower_half(whole))):
            write_deck(Path(folder, "beam.inp"), "benchmark", model)
            seconds, printed = timed(run_calculix, Path(folder, "beam.inp"))
            difference = -printed["forces", "END0"][1][:, 1].sum() * (1 + (label == "half")) / solved.values["V"] - 1
            print(
                f"CalculiX, {label} model: {seconds:.1f} s, V differs by {difference:.0e}: {seconds / ours:.0f} times",
                flush=True,
            )
        seconds, _ = timed(MODEL.solve_one, "channel", case | {"preconditioner": "direct"}, CPU)
        print(f"SciPy splu, on our quarter model: {seconds:.1f} s: {seconds / ours:.0f} times", flush=True)
        seconds, iterations = timed(solve_with_pyamg, build_prism(SHAPES["channel"], case, CPU)[0])
        print(f"pyamg, on our quarter model: {seconds:.1f} s, {iterations} iterations: {seconds / ours:.0f} times")
