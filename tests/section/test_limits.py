"""Fine uniform meshes are solved, or refused for their true size; and a mesh that is inside out is noticed."""

import re
from dataclasses import replace

import pytest

import femsweep
from femsweep.engine.section import refine

LIPPED = {"h": 200, "b": 70, "c": 20, "t": 2, "r": 4}


def solve(shape, **case):
    return femsweep.solve("section", shape, backend="cpu", **case)


def test_a_fine_mesh_of_a_thin_outline_is_solved():
    assert solve("lipped-c", **LIPPED, mesh_size=0.25)["J"] == pytest.approx(solve("lipped-c", **LIPPED)["J"], rel=1e-3)


def test_a_fine_mesh_of_an_angle_fits_in_the_memory_that_it_needs(monkeypatch):
    monkeypatch.setattr("femsweep.engine.limits.host_memory", lambda: 3e9)
    assert solve("angle", h=100, b=58, t=3.3, ri=1.6, mesh_size=0.1)["Wt"] == pytest.approx(366.8, rel=5e-4)


def test_a_mesh_with_too_many_unknowns_is_refused_for_those():
    with pytest.raises(femsweep.InputError, match=r"limits are 400,000 unknowns.*Use mesh_size=") as refusal:
        solve("lipped-c", **LIPPED, mesh_size=0.08)
    assert float(re.search(r"needs (\S+) GB", str(refusal.value))[1]) < 10


def test_an_inverted_element_of_a_built_in_shape_is_noticed(monkeypatch):
    sound = refine.strip_meshes

    def folded(*arguments):
        meshes = sound(*arguments)
        columns = meshes.columns.copy()
        room = (columns.shape[1] - 4) // 8
        for array in range(4):  # two stations change places
            first = 4 + array * room + 1
            columns[:, [first, first + 1]] = columns[:, [first + 1, first]]
        return replace(meshes, columns=columns)

    monkeypatch.setattr(refine, "strip_meshes", folded)
    with pytest.raises(femsweep.InputError, match="to be meshed"):
        solve("channel", h=180, b=70, t=8)
