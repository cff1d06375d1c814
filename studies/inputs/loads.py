"""Recognise a key or a column that is named like a load, and say how to apply it."""

import re

from femsweep.engine.model import Model
from femsweep.engine.quantities import FORCE, STRESS, Dimension

_MOMENT, _LINE_LOAD = Dimension(1, 1), Dimension(-1, 1)
_PARAMETERS = ("V", "delta", "P", "q")
_DESIGN = r"(?:ed|sd|d|u|k|ek|f|max|min|star|uls|sls|[0-9])"
# These are matched against a name in lower case, without its separators.
_SYMBOL = re.compile(rf"(?:[mvf](?:[xyzt]|xx|yy|zz)|nx){_DESIGN}?|[nmvpt](?:ed|sd|star|uls|sls)[xyz]?")
_LETTER = re.compile(r"[NMVP][duf]?|F|q[dk]?|[MV](?:22?|33?)")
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
_LARGEST_PRESSURE = 1.0  # in MPa, and under any strength or modulus
_ON_AN_AREA = re.compile(r"(?i)(snow|wind|live|dead|imposed|schnee|[gsw]_?k|s?[dl]l)(_[a-z]*(pa|psf|m2))?")
_NO_PRESSURE = re.compile(r"resist|capac|allow|strength|critical|buckl|stress|limit|rd\b", re.IGNORECASE)
# What a name says of a load's kind: the first that fits gives its dimension, and the load of a section that it is.
_KINDS = (
    (r"torque|torsion|^m_?t|^t(_?(ed|sd|[udk]))?(_|$)", _MOMENT, "Mt"),
    (r"moment|^m", _MOMENT, "Mx"),
    (r"shear|quer|^v", FORCE, "V"),
    (r"axial|normal|thrust|^n", FORCE, "N"),
    (rf"pressure|druck|^q[dk]?$|^{_ON_AN_AREA.pattern.removeprefix('(?i)')}$", STRESS, ""),
    (r"udl|line", _LINE_LOAD, ""),
    (r"^q", FORCE, "V"),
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
    if dimension in (FORCE, _MOMENT, _LINE_LOAD) or _WORDS.search(name):
        return True
    if dimension is not None:  # a stress, such as fy
        return squeezed.lower() in ("p", "q", "qd", "qk", "qed")
    is_strength = (squeezed.lower().startswith("fy") and not name.startswith("F")) or squeezed == "Fy"
    return bool(_LETTER.fullmatch(squeezed) or (_SYMBOL.fullmatch(squeezed.lower()) and not is_strength))


def is_like_a_pressure(name: str, dimension: Dimension | None, largest: float) -> bool:
    """Tell whether a column is a load on an area: by its unit and its ``largest`` size, or else by its name."""
    if dimension is None:
        return largest > 0 and _ON_AN_AREA.fullmatch(name) is not None
    return dimension == STRESS and 0 < largest < _LARGEST_PRESSURE and not _NO_PRESSURE.search(name)


def how_to_apply(name: str, model: Model, shape: str, dimension: Dimension | None = None) -> str:
    """Return a sentence that says how the study can apply the load that it calls ``name``."""
    dimension, action = _kind_of(name, dimension)
    if not model.actions:
        loads = load_parameters(model, shape)
        only = f"The {model.name} model is loaded only by {' or '.join(loads)}"
        alike = [load for load in loads if model.parameters(shape)[load].dimension == (dimension or FORCE)]
        if not alike or (action == "N" and alike[0] == "V"):
            return f"{only}, and takes no load of this kind."
        example = f'{alike[0]} = "{name}"'
        return f"{only}. To apply it, give it as with {example} under [derived], or add it to your {alike[0]}."
    if is_action(name):
        return f'To apply it, add {name} = "{name}" under [actions].'
    actions = ", ".join([*(own.name for own in model.actions), "V"])
    if dimension in (STRESS, _LINE_LOAD):
        return f"To apply it, work out the forces and moments that it causes, and give them under [actions]: {actions}."
    if action:
        return f'To apply it, give it under [actions] as one of {actions}, as with {action} = "{name}".'
    return f'To apply it, give "{name}" under [actions] as whichever it is of {actions}.'


def _kind_of(name: str, dimension: Dimension | None) -> tuple[Dimension | None, str]:
    """Return a load's dimension and the section's load that it is, as far as its name and its unit agree on them."""
    for pattern, own, action in _KINDS:
        if dimension in (None, own) and re.search(pattern, name, re.IGNORECASE):
            return own, action
    return dimension, ""
