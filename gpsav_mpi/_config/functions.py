"""Read a Python function that stands for a formula, or the table that a run stored for one."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._errors import InputError
from .formula.function import PythonFunction, name_of
from .formula.samples import examine
from .messages import shown


def read_function(
    value: Any,
    key: str,
    variables: Sequence[str],
    parameters: Mapping[str, float],
    axes: Sequence[Any],
) -> PythonFunction:
    """Read a function of some ``variables`` and ``parameters``, and try it on the ``axes``."""
    known = (*variables, *parameters)
    match value:
        case _ if callable(value):
            name, names = name_of(value), _arguments_of(value, variables, parameters)
        case {"python": str(name), "of": list(names), "fingerprint": str()} if all(
            each in known for each in names
        ):
            pass
        case _:
            raise InputError(
                f"{shown(value)} is not as a run stores a function. Give a formula, or pass the "
                "function itself to gpsav_mpi.run."
            )
    if not (own := [each for each in names if each in variables]):
        raise InputError(f"the function takes none of {', '.join(variables)}. Give its value.")
    taken = {each: parameters[each] for each in sorted(names) if each not in own}
    make = partial(PythonFunction, key, name, own, parameters=taken)
    if not callable(value):
        return make(fingerprint=value["fingerprint"])
    findings = examine(make(function=value, is_complex=True), axes)
    return make(function=value, **findings._asdict())


def _arguments_of(
    function: Callable[..., Any], variables: Sequence[str], numbers: Mapping[str, float]
) -> list[str]:
    """Return the function's parameters that name one of the ``variables`` or ``numbers``.

    Raise InputError if it has another that lacks a default, or cannot be called by name.
    """
    known = (*variables, *numbers)
    by_name = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    try:
        parameters = inspect.signature(function).parameters
    except ValueError:  # compiled functions have no signature
        parameters = None
    if parameters is None or any(each.kind not in by_name for each in parameters.values()):
        raise InputError(
            f"the parameters of {name_of(function)} do not say what it depends on. Call it from "
            f"a lambda whose parameters are among {', '.join(known)}."
        )
    bound = function.keywords if isinstance(function, partial) else {}
    for name, parameter in parameters.items():
        if name not in known and parameter.default is parameter.empty:
            raise InputError(
                f"the function's parameter {name!r} is unknown. Give it a default, or call the "
                f"function from a lambda whose parameters are among {', '.join(known)}."
            )
        has_own_value = parameter.default is not parameter.empty and name not in bound
        if (
            has_own_value
            and name in numbers
            and not np.array_equal(parameter.default, numbers[name])
        ):
            raise InputError(
                f"the function has {name} = {shown(parameter.default)}, but the config has "
                f"{name} = {numbers[name]:g}. Remove the default, or rename the parameter."
            )
    return [name for name in parameters if name in known and name not in bound]
