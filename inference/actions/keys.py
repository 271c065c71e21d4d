"""Tables of keys that users write, checked by pydantic and refused in our own words."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ...models.errors import InputError, choose


def _no_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError("must be a number, not true or false.")
    return value


def as_list(value: Any) -> Any:
    """Wherever a list is allowed, so is one of its items."""
    return [value] if isinstance(value, str | Mapping) else value


Number = Annotated[float, BeforeValidator(_no_switch)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(gt=0, lt=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(as_list), Field(min_length=1)]


class Keys(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def read(cls, given: Any) -> Self:
        for key in as_table(given):
            choose("key", key, cls.model_fields)
        try:
            return cls.model_validate(dict(given))
        except ValidationError as error:
            raise InputError(_problem(error.errors()[0])) from None


def as_table(given: Any) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"must be a table of keys and values, not {given!r:.60}.")
    return given


def _problem(error: Any) -> str:
    key = " ".join(str(part)[:60] for part in error["loc"] if isinstance(part, str))
    if error["type"] == "missing" and isinstance(error["loc"][-1], str):
        return f"{key} is missing. Add a line `{key} = ...`."
    if error["type"] == "value_error":
        return f"{key}: {error['ctx']['error']}".removeprefix(": ")
    demand = error["msg"].split(",")[0].replace("a valid ", "a ").replace(" after validation", "")
    demand = demand.partition("should ")[2].replace("tuple", "list").replace("dictionary", "table")
    return f"{key} must {demand or 'be complete'}, but is {error['input']!r:.60}. Correct it."
