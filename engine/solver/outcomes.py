"""Say why the cases of a refined batch have no result."""

import numpy as np

from femsweep.engine.solver.pcg import WORST_RESIDUAL, stalled
from femsweep.errors import GeometryError, SolveError
from femsweep.kernels.backend import HostArray


def unconverged(values: dict[str, HostArray], tol: HostArray | None) -> dict[int, Exception]:
    """By row, from the outputs ``residual``, ``iterations`` and ``error``. With no ``tol``, any error is accepted."""
    errors: dict[int, Exception] = {}
    if tol is not None:
        for row in np.flatnonzero(~(values["error"] <= tol)).tolist():
            reached = values["error"][row]
            errors[row] = SolveError(
                f"the finest mesh reached an error of {reached:.1e}, not tol={tol[row]:g}; raise tol"
            )
    for row in np.flatnonzero(~(values["residual"] <= WORST_RESIDUAL)).tolist():
        errors[row] = stalled(values["residual"][row], values["iterations"][row])
    for row in np.flatnonzero(values.get("upright", 1) == 0).tolist():
        errors[row] = GeometryError(
            "Two edges of the section meet at too fine an angle to be meshed. Cut the sliver off."
        )
    return errors
