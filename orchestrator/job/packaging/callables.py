"""Ship a Python callable, and tell later whether it changed."""

import dis
import inspect
import os
import site
import sys
import sysconfig
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from hashlib import sha256
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from orchestrator.errors import BadInput
from orchestrator.job import limits

Function = Callable[..., Any]


def pickled(function: Function) -> bytes:
    """The user's own modules go by value, since workers do not have them; installed ones go by name."""
    own = [module for name, module in list(sys.modules.items()) if _is_users(name, module)]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        data = _dumps(function)
    except BadInput:
        data = None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
    return data or _dumps(function)  # by name still works where the workers see the same files


def import_path() -> list[str]:
    """The folders of the user's own that this process imports from."""
    return [path for path in map(os.path.abspath, sys.path) if not path.startswith(_installed())]


def fingerprint(function: Function) -> str:
    """Of the function's own code, and not of the data that it refers to, which may rightly change."""
    while isinstance(function, partial):
        function = function.func
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    return sha256(repr(_essence(code) if code else type(function).__qualname__).encode()).hexdigest()


def settings(function: Function) -> dict[str, str]:
    """A digest of each plain value that it is given: by `partial`, as a default, or in a variable that it
    reads and never sets. Larger data may rightly change."""
    given: dict[str, object] = {}
    while isinstance(function, partial):
        given = {f"argument {at}": one for at, one in enumerate(function.args, 1)} | function.keywords | given
        function = function.func
    if isinstance(function, FunctionType):
        steps = list(dis.get_instructions(function))
        outer = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        for name in {
            one.argval for one in steps if one.opname == "LOAD_GLOBAL"
        } & function.__globals__.keys():
            given.setdefault(name, function.__globals__[name])
        for name, cell in outer.items():
            with suppress(ValueError):  # a variable that has no value yet
                given.setdefault(name, cell.cell_contents)
        for name in (one.argval for one in steps if one.opname in ("STORE_GLOBAL", "STORE_DEREF")):
            given.pop(name, None)
        parameters = inspect.signature(function, follow_wrapped=False).parameters
        given = {name: parameter.default for name, parameter in parameters.items()} | given
    plain = {name: one for name, one in sorted(given.items()) if isinstance(one, int | float | str)}
    return {name: sha256(str(one).encode(errors="replace")).hexdigest()[:16] for name, one in plain.items()}


def _essence(value: object) -> object:
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, [_essence(constant) for constant in value.co_consts]
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value


def _dumps(function: Function) -> bytes:
    try:
        data: bytes = cloudpickle.dumps(function)
    except Exception as error:
        raise BadInput(
            f"The simulator cannot be sent to workers: {error}. Open files, locks and connections "
            'inside the function, or pass cluster="inline".'
        ) from None
    if len(data) > limits.SHIPPED_BYTES:
        raise BadInput(
            f"The simulator and the data that it refers to are over {limits.SHIPPED_BYTES // 2**20} MiB. "
            "Let it read that data from a file on the workers."
        )
    return data


@cache
def _installed() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    return (paths["stdlib"], paths["platstdlib"], *site.getsitepackages(), site.getusersitepackages())


def _is_users(name: str, module: object) -> bool:
    if not isinstance(module, ModuleType) or name == "__main__" or name.split(".")[0] == "orchestrator":
        return False
    file = str(vars(module).get("__file__"))
    installed = "site-packages" in file or file.startswith(_installed())
    if installed or not file.endswith(".py") or vars(module).get("__name__") != name:
        return False
    return name not in cloudpickle.list_registry_pickle_by_value()
