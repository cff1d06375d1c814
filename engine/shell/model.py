"""The shell model. Each of its shapes is a module with the same few names."""

from femsweep.engine import quantities as q
from femsweep.engine.model import Model
from femsweep.engine.panel import shape as panel
from femsweep.engine.shell import cylinder

_SHAPES = {"cylinder": cylinder, "panel": panel}

MODEL = Model(
    "shell",
    {name: shape.PARAMETERS for name, shape in _SHAPES.items()},
    (*q.MATERIAL, q.tolerance(3e-3, tightest=1e-6)),
    cylinder.OUTPUTS,
    lambda name, case, backend: _SHAPES[name].solve_one(case, backend),
    lambda name, columns, backend: _SHAPES[name].solve_many(columns, backend),
    lambda name, columns: _SHAPES[name].likeness(columns),
    either=(("k1", "a1", False), ("k2", "a2", True)),
    other_outputs={"panel": panel.OUTPUTS},
    cost=4,
    trials={
        "uniform mesh": ("cylinder", [{"a2": 1000, "t": 10, "L": 10000, "mesh_size": 10}]),
        "100 barrels": ("cylinder", [{"a2": 1000, "t": 1 + k / 10, "L": 10000, "k1": 1e-5} for k in range(100)]),
        "100 panels": ("panel", [{"k1": 2e-5 * k - 1e-3, "k2": 1e-3, "t": 5, "L1": 900} for k in range(100)]),
    },
)
