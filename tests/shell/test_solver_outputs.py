"""What the shells say of their own solves: dofs, iterations and residual."""

import numpy as np
import pytest

import femsweep
from femsweep.engine.shell import refine, uniform
from femsweep.engine.shell.barrel import Barrel
from femsweep.engine.shell.rings import solve_harmonics
from femsweep.engine.solver.pcg import WORST_RESIDUAL
from femsweep.kernels.backend import CPU, SCIPY
from tests.geometries import random_panel, random_shell
from tests.shell.test_panel import ENDS, SCALE, SHELL


@pytest.mark.witness("shell cylinder", "iterations", "residual")
@pytest.mark.witness("shell panel", "iterations", "residual")
@pytest.mark.parametrize("shape", ["cylinder", "panel"])
def test_a_small_residual_means_the_answer_of_another_factorisation(shape):
    """SciPy's path has its own matrices, factor and PCG. The error in w is at most about the residual."""
    rng, rows = np.random.default_rng(3), []
    for number in range(3 * SCALE):
        given = (
            random_shell(rng) if shape == "cylinder" else random_panel(rng, thinnest=100) | {"ends": ENDS[number % 3]}
        )
        ours, theirs = (SHELL.solve_one(shape, SHELL.case(shape, given), own).values for own in (CPU, SCIPY))
        rows.append(
            [abs(ours["w"] / theirs["w"] - 1), ours["residual"], abs(ours["iterations"] - theirs["iterations"])]
        )
        assert rows[-1][0] < 10 * max(ours["residual"], theirs["residual"], 1e-10)
        assert 0 <= ours["residual"] <= WORST_RESIDUAL and ours["iterations"] >= 1 and rows[-1][2] <= 1
    print(shape, "difference in w, residual, difference in iterations:", np.max(rows, axis=0))


@pytest.mark.witness("shell cylinder", "iterations", "residual")
@pytest.mark.parametrize("preconditioner", ["auto", "jacobi"])
def test_the_uniform_mesh_reports_its_steps_and_its_true_residual(preconditioner, monkeypatch):
    seen, pcg = {"products": 0}, uniform.pcg

    def watched(operator, inverse, b, **options):
        def counted(x):
            seen["products"] += 1
            return operator(x)

        solution = pcg(counted, inverse, b, **options)
        r = b - operator(solution.x)
        seen["residual"] = np.sqrt(np.vdot(r, inverse(r)) / np.vdot(b, inverse(b)))
        return solution

    monkeypatch.setattr(uniform, "pcg", watched)
    case = {"a2": 1, "t": 0.02, "L": 3, "mesh_size": 0.25, "preconditioner": preconditioner}
    found = femsweep.solve("shell", "cylinder", backend="cpu", **case)
    assert found["iterations"] == max(1, seen["products"] - 1)  # the last product checks the residual
    assert found["residual"] == pytest.approx(seen["residual"], rel=1e-6) and np.isnan(found["error"])


@pytest.mark.witness("shell cylinder", "dofs")
def test_a_barrel_counts_five_unknowns_for_each_node_of_each_solved_harmonic(monkeypatch):
    solved = []

    def watched(*arguments):
        solved.append(solve_harmonics(*arguments))
        return solved[-1]

    monkeypatch.setattr(refine, "solve_harmonics", watched)
    for case in ({"t": 10, "L": 5000}, {"t": 1, "L": 900, "k1": -5e-4, "patch": 500, "loads": 3}):
        solution = SHELL.solve_one("cylinder", SHELL.case("cylinder", case | {"a2": 1000}), CPU)
        meridian = solution.fields.deflection.s
        assert solution.values["dofs"] == 5 * len(np.union1d(meridian, -meridian)) * solved[-1].shape[1]


@pytest.mark.witness("shell panel", "dofs")
@pytest.mark.parametrize("ends", ENDS)
def test_a_panel_counts_five_unknowns_for_each_node_of_its_whole_field(ends):
    case = SHELL.case("panel", {"k1": -4e-4, "k2": 1e-3, "t": 8, "L1": 900, "L2": 500, "ends": ends})
    solution = SHELL.solve_one("panel", case, CPU)
    x, y = (np.union1d(nodes, -nodes) for nodes in solution.fields.grid.nodes)
    assert solution.values["dofs"] == 5 * len(x) * len(y)


@pytest.mark.parametrize(("t", "nu"), [(-0.01, 0.3), (0.01, 1.5), (0.01, -1.5), (0, 0.3), (np.nan, 0.3)])
def test_a_matrix_that_is_not_positive_definite_fails_in_the_kernel(t, nu):
    """No input gives such a wall. It stands for any fault that makes a pivot negative, zero or NaN."""
    one = np.ones(1)
    barrel = Barrel(0 * one, t * one, 2 * one, nu * one, "hinged", 2 * one)
    edges, harmonics = np.array([[0, 0.1, 0.4, 1]]), np.array([[0.0, 2, 8]])
    residuals = solve_harmonics(barrel, edges, 3, harmonics, 0.2 * one, False, CPU)[0, :, 2]
    assert not (residuals <= WORST_RESIDUAL).any()
