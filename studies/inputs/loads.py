"""Recognise a key or a column that is named like a load, and say how to apply it."""

import re

from femsweep.engine.model import Model
from femsweep.engine.quantities import FORCE, Dimension

_MOMENT = Dimension(1, 1)
_PARAMETERS = ("V", "delta", "P", "q")
_DESIGN = r"(?:ed|sd|d|u|k|ek|f|max|min|star|uls|sls|[0-9])"
# These are matched against a name in lower case, without its separators.
_SYMBOL = re.compile(rf"(?:[mvf](?:[xyzt]|xx|yy|zz)|nx){_DESIGN}?|[nmvpt](?:ed|sd|star|uls|sls)[xyz]?")
_LETTER = re.compile(r"[NMVP][duf]?|F|q[dk]?")
_WORDS = re.compile(
    r"(?<![a-z])(loads?|forces?|moments?|torque|axial|shear|pressure|udl|thrust|kraft|last)(?![a-z])", re.IGNORECASE
)
# What a section can bear, how stiff it is, and how a load is labelled or placed.
_NO_LOAD = re.compile(
    r"(?<![a-z])(?:[nmv][_, ]?)?(?:[bc][_, ]?)?(?:[xyz][_, ]?)?(rd|rk|pl|el|cr|n[xy])(?![a-z])|^(phi|\u03c6|\u03d5)|"
    r"^(EA|GA|EI|GJ)|resist|capac|allow|strength|stiff|critical|buckl|yield|plastic|elastic|inertia|area|second|"
    r"modul|cent(re|er)|factor|coeff|case|comb|ratio|weight|static|first|polar|stress|date",
    re.IGNORECASE,
)


def load_parameters(model: Model, shape: str) -> list[str]:
    """Return the parameters of a model that load it. Its actions are not among them."""
    return [name for name in _PARAMETERS if name in model.parameters(shape)]


def is_action(name: str) -> bool:
    """Tell whether the name is exactly that of a section's load."""
    return name in ("N", "Mx", "My", "Mt", "Vx")


def is_like_a_load(name: str, dimension: Dimension | None = None) -> bool:
    """Tell by a name, and by the ``dimension`` of its unit if it has one, whether it stands for a load."""
    if _NO_LOAD.search(name) or (dimension is not None and not dimension.force):
        return False
    squeezed = re.sub(r"[\W_]", "", name.replace("*", "star"))
    if dimension in (FORCE, _MOMENT, Dimension(-1, 1)) or _WORDS.search(name):
        return True
    if dimension is not None:  # a stress, such as fy
        return squeezed.lower() in ("p", "q", "qd", "qk", "qed")
    is_strength = (squeezed.lower().startswith("fy") and not name.startswith("F")) or squeezed == "Fy"
    return bool(_LETTER.fullmatch(squeezed) or (_SYMBOL.fullmatch(squeezed.lower()) and not is_strength))


def how_to_apply(name: str, model: Model, shape: str, dimension: Dimension | None = None) -> str:
    """Return a sentence that says how the study can apply the load that it calls ``name``."""
    if not model.actions:
        loads = load_parameters(model, shape)
        example = next((load for load in loads if model.parameters(shape)[load].dimension == dimension), loads[0])
        return (
            f"The {model.name} model is loaded only by {' or '.join(loads)}. To apply it, give it as one of those, "
            f'as with {example} = "{name}" under [derived].'
        )
    if is_action(name):
        return f'To apply it, add {name} = "{name}" under [actions].'
    actions = [*(action.name for action in model.actions), "V"]
    example = next((action for action in reversed(actions) if action[0] == name[0].upper() != "M"), "Mx")
    return f'To apply it, give it under [actions] as one of {", ".join(actions)}, as with {example} = "{name}".'
