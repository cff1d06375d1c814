"""The error and warning types. Every layer may import this module; it imports nothing."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the fix."""


class GeometryError(InputError):
    """Each value is acceptable alone, but together they describe no body that can be solved."""


class SizeError(InputError):
    """The model is too large for this machine. It may fit on another."""


class SolveError(RuntimeError):
    """A valid case did not converge, so it has no result."""


class RunError(RuntimeError):
    """A sweep stopped early. What it had saved is intact, and running it again goes on from there."""


class DeviceError(RunError):
    """A GPU has a fault that lasts as long as the process does. No case is to blame."""


class InternalError(RunError):
    """femsweep itself has a fault. No case is to blame, so none is marked failed."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than usual, or does not converge as the mesh is refined. The message says why."""


class InputWarning(UserWarning):
    """The input was used, but perhaps not as it was meant."""
