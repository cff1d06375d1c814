"""The profiles whose dimensions have been corrected, as release 0.2 had them. They identify its stores."""

from functools import cache

from femsweep.engine.profiles import Profile, tabulated

REVISION = 1  # of the profiles' dimensions; a store that records none has the former ones
CORRECTED_SIZE = "r"
REASON = "British universal beams and columns had rounded or continental root radii."

# The former root radius, by the start of the names that had it.
_ROOT_RADII = {
    8.0: ("UB127", "UB152", "UB178", "UB203", "UB254", "UB305x102", "UC152"),
    9.0: ("UB305x127", "UB305x165"),
    10.0: ("UB356", "UB406", "UB457"),
    13.0: ("UB533", "UB610x178", "UC203"),
    20.0: ("UB610x229", "UB610x305", "UB686", "UB762", "UB838", "UB914", "UC254", "UC305"),
}


@cache
def former_profiles() -> dict[str, Profile]:
    """Return each corrected profile by its name, with the dimensions that it had."""
    return {
        name: profile._replace(sizes=profile.sizes | {CORRECTED_SIZE: radius})
        for radius, starts in _ROOT_RADII.items()
        for name, profile in tabulated().items()
        if name.startswith(starts)
    }
