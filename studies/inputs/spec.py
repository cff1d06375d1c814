"""The keys of a study, and messages for those that are wrong."""

import numbers
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import AliasChoices, BaseModel, BeforeValidator, ConfigDict, Field, InstanceOf, ValidationError

from femsweep.engine.profiles import Profile
from femsweep.engine.quantities import suggestion
from femsweep.errors import InputError

MOST_CASES = 10_000_000
Objective = Literal["rms", "minimax", "never-above", "never-below"]
ErrorKind = Literal["relative", "absolute"]
OBJECTIVES: tuple[str, ...] = get_args(Objective)

Number = Annotated[float, Field(allow_inf_nan=False)]
Count = Annotated[int, BeforeValidator(lambda v: int(v) if isinstance(v, numbers.Integral) and v is not True else v)]
Truth = Annotated[
    bool, BeforeValidator(lambda v: {"true": True, "false": False}.get(v, v) if isinstance(v, str) else v)
]
# These go into a job script, so they hold nothing that a shell or the scheduler could take for a command.
Word = Annotated[str, Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.,:@+-]*$")]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, regex_engine="rust-regex")


class Interval(Table):
    start: Number = Field(validation_alias=AliasChoices("start", "min", "low"))
    stop: Number = Field(validation_alias=AliasChoices("stop", "max", "high"))
    scale: Literal["linear", "log"] = "linear"


class Range(Interval):
    step: Number | None = None
    num: Count | None = Field(None, ge=1)


class Sampling(Table):
    n: Count = Field(ge=1)
    seed: Count = Field(0, ge=0)


class FitSpec(Table):
    formula: str
    objective: Objective = "rms"
    where: str | None = None
    name: str | None = None
    error: ErrorKind = "relative"
    start: dict[str, Number] = Field(default_factory=dict)
    bounds: dict[str, list[float]] = Field(default_factory=dict)


class ClusterSpec(Table):
    kind: Literal["slurm", "pbs"] = Field(validation_alias=AliasChoices("kind", "type", "scheduler"))
    jobs: Count = Field(1, ge=1, le=10_000)
    cores: Count = Field(1, ge=1, le=1024)
    gpu: bool = False
    memory: str = Field("2GB", pattern=r"^[0-9]+(\.[0-9]+)? ?[MGT]i?B$")
    walltime: str = Field("01:00:00", pattern=r"^([0-9]+-)?[0-9]+(:[0-9]+){0,2}$")
    queue: Word | None = None
    account: Word | None = None
    interface: Word | None = None
    host: Word | None = None
    directives: list[Annotated[str, Field(pattern=r"^-[^\x00-\x1f]*$")]] = Field(default_factory=list)
    drop: list[Annotated[str, Field(pattern=r"^-[^\x00-\x1f]*$")]] = Field(default_factory=list)
    prologue: list[str] = Field(default_factory=list)


class PartSpec(Table):
    outline: Any = None
    holes: Any = None
    centreline: Any = Field(None, validation_alias=AliasChoices("centreline", "centerline"))
    thickness: Any = None
    closed: Truth = False
    drawing: str | Path | None = None
    layers: Annotated[str | list[str], BeforeValidator(lambda v: f"{v:g}" if isinstance(v, float) else v)] = Field(
        default_factory=list
    )
    body: Annotated[int, BeforeValidator(lambda v: int(v) if isinstance(v, float) and v % 1 == 0 else v)] | None = None
    scale: Number = Field(1.0, gt=1e-9, lt=1e9)
    frame: Truth | None = None
    profile: str | InstanceOf[Profile] | None = None  # a name, or the dimensions that an earlier release gave it
    at: Any = None
    rotate: Any = None
    mirror: Truth = False
    E: Any = None
    nu: Any = None
    displaces: Truth = False


class Spec(Table):
    model: str | Callable[..., Any]
    shape: str = ""
    name: str | None = None
    description: str = ""
    fixed: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Any] | None = None
    sample: dict[str, Any] | None = None
    cases: Any = None
    profiles: str | list[str] | None = None
    part: Any = Field(None, validation_alias=AliasChoices("part", "parts"))
    actions: dict[str, Any] = Field(default_factory=dict)
    sheet: str | None = None
    where: str | None = None
    derived: dict[str, Any] = Field(default_factory=dict)
    time_limit: Number | None = Field(None, gt=0, le=1e6)
    fit: list[FitSpec] = Field(default_factory=list)
    cluster: ClusterSpec | None = None


T = TypeVar("T", bound=Table)
_NESTED: dict[str, type[Table]] = {"fit": FitSpec, "cluster": ClusterSpec}
_FORMS = {
    "memory": 'like "4GB"',
    "walltime": 'like "08:00:00"',
    "drop": 'as the option, like "--mem"',
    "directives": 'one line each, like "--qos=long"',
}


def validate(kind: type[T], data: Mapping[str, Any], where: str = "") -> T:
    try:
        return kind.model_validate(dict(data))
    except ValidationError as failure:
        # A misspelt key is also a missing one, and the misspelling is the better thing to report.
        error = min(failure.errors(), key=lambda e: e["type"] != "extra_forbidden")
    path = [part for part in error["loc"] if isinstance(part, str)]
    if path[:1] in (
        ["model"],
        ["profiles"],
        ["profile"],
        ["drawing"],
        ["layers"],
    ):  # the rest names a member of a union
        path = path[:1]
    key = ".".join(filter(None, [where, *path]))
    given = repr(error["input"])[:60]
    match error["type"]:
        case "extra_forbidden":
            owner = _NESTED[path[0]] if len(path) > 1 else kind
            raise InputError(f"Unknown key {key!r}. {suggestion(path[-1], owner.model_fields)}")
        case "missing":
            raise InputError(f"The key {key!r} is missing; add it.")
        case "literal_error":
            choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            raise InputError(f"{key} cannot be {given}. {suggestion(str(error['input']), choices)}")
        case "string_pattern_mismatch":
            raise InputError(f"{key} cannot be {given}; write it {_FORMS.get(path[-1], 'as one plain word')}.")
    raise InputError(f"{key} cannot be {given}: {error['msg'][0].lower()}{error['msg'][1:]}.")
