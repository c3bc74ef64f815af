"""The keys under `method`: its name, and whatever options that method's class declares."""

from functools import cache, partial
from numbers import Real
from typing import Annotated, Any, get_type_hints

import numpy as np
from pydantic import (
    ConfigDict,
    GetJsonSchemaHandler,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    create_model,
)
from pydantic.errors import PydanticUserError

from dualprox.agents.methods import registry
from dualprox.agents.methods.base import Method

from .fields import Mistake, Model, one_number, shown, suggestion


class MethodKeys(Model):
    """A method by its name, or `auto`, and that method's options."""

    model_config = ConfigDict(strict=True, protected_namespaces=())
    name: str = registry.AUTO

    def options(self) -> dict[str, Any]:
        return {key: value for key, value in self if key != "name"}

    def changed_options(self) -> dict[str, Any]:
        fields = type(self).model_fields
        return {key: v for key, v in self.options().items() if v != fields[key].default}

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        """One object with every method's options, which is what an editor completes best."""
        schema = handler(core)
        if cls is MethodKeys:
            keys = handler.resolve_ref_schema(schema)["properties"]
            keys["name"]["enum"] = [registry.AUTO, *registry.names()]
            for name in registry.names():
                for key, option in keys_of(name).model_json_schema()["properties"].items():
                    choices = keys.setdefault(key, {"anyOf": []}).get("anyOf", [option])
                    choices += [option] * (option not in choices)
        return schema


def keys_of(name: str) -> type[MethodKeys]:
    return MethodKeys if name == registry.AUTO else keys_of_class(registry.find(name))


@cache
def keys_of_class(method: type[Method]) -> type[MethodKeys]:
    try:
        fields: dict[str, Any] = {
            key: (
                Annotated[kind, WrapValidator(partial(_check_option, method, key))],
                getattr(method.Options, key, ...),
            )
            for key, kind in _types_of(method.Options).items()
        }
        model = create_model("MethodKeys", __base__=MethodKeys, **fields)
        model.model_rebuild()
    except (NameError, PydanticUserError) as error:
        raise Mistake(
            f"the options of {method.name} cannot be read: {str(error).partition('. ')[0]}. "
            "Annotate each as float, int, bool, str or a list of these.",
            "name",
        ) from None
    return model


def _types_of(options: type) -> dict[str, Any]:
    """An option with no annotation has the type of its default. `step = 1` also takes 0.5."""
    defaults = {key: getattr(options, key) for key in dir(options) if not key.startswith("_")}
    plain = {bool: bool, int: int | float, float: float, str: str}
    implied = {key: plain[type(value)] for key, value in defaults.items() if type(value) in plain}
    return implied | get_type_hints(options, include_extras=True)


def _check_option(
    method: type[Method], key: str, value: Any, built_in: ValidatorFunctionWrapHandler
) -> Any:
    try:
        return built_in(_plain(value))
    except ValidationError as failure:
        errors = failure.errors()
    words = [w for e in errors for w in e.get("ctx", {}).get("expected", "").split("'")[1::2]]
    hint = suggestion(value, words) + " " if words and isinstance(value, str) else ""
    rule = keys_of_class(method).model_fields[key].description or f"{errors[0]['msg']}."
    raise Mistake(f"{shown(value)} is not a valid {key}. {hint}{rule}")


def _plain(value: Any) -> Any:
    """Python's own types for NumPy's, and text for the names in a map."""
    if isinstance(value, dict):
        return {str(name): _plain(item) for name, item in value.items()}
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return one_number(value) if isinstance(value, Real) and not isinstance(value, bool) else value


def read_method_keys(value: Any, built_in: ValidatorFunctionWrapHandler) -> Any:
    """Validate the section against the model of the method that it names."""
    if not isinstance(value, dict):
        return built_in(value)
    name, known = value.get("name", registry.AUTO), [registry.AUTO, *registry.names()]
    if not isinstance(name, str) or name not in known:
        hint = f"{suggestion(name, known)} A method of your own needs --plugin."
        raise Mistake(f"{shown(name)} is unknown. {hint}", "name")
    model = keys_of(name)
    # Stored scenarios may spell out `step: local` for a method that has no such option.
    if (
        isinstance(value.get("step"), str)
        and value["step"] == "local"
        and not takes(name, "step", "local")
    ):
        value = {key: item for key, item in value.items() if key != "step"}
    for key in value:
        if key not in model.model_fields and (others := methods_with(key)):
            remedy = f"Remove {key}, or use {' or '.join(others)}."
            raise Mistake(f"{name} has no option {key}. {remedy}", key)
    return model.model_validate(value)


def methods_with(key: str) -> list[str]:
    return [name for name in registry.names() if key in keys_of(name).model_fields]


def takes(name: str, key: str, value: Any) -> bool:
    """Whether a method accepts this value for this option."""
    if name not in registry.names() or key not in keys_of(name).model_fields:
        return False
    try:
        keys_of(name).model_validate({"name": name, key: value})
    except ValidationError as failure:
        return all(error["loc"][:1] != (key,) for error in failure.errors())
    return True
