"""How a setting is declared, and the kinds of value that several share."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    low, high = pair
    if low >= high:
        raise ValueError("the first number must be below the second")
    return pair


Positive = Annotated[float, Field(gt=0)]
Span = Annotated[tuple[float, float], AfterValidator(_ascending)]
Range = Annotated[tuple[Positive, Positive], AfterValidator(_ascending)]


def setting(default: Any, text: str, unit: str = "", **limits: Any) -> Any:
    """Declare a setting of the TOML file."""
    return Field(default, description=text, json_schema_extra={"unit": unit}, **limits)


def option(
    default: Any,
    text: str,
    group: str,
    metavar: str = "",
    unit: str = "",
    **limits: Any,
) -> Any:
    """Declare a setting that is also a flag, listed under `group` by --help."""
    extra: dict[str, Any] = {"unit": unit, "group": group, "metavar": metavar}
    return Field(default, description=text, json_schema_extra=extra, **limits)


class Section(BaseModel):
    """Immutable settings that refuse unknown names."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
