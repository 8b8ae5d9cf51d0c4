"""Reduce what a Python simulator returns or raises to numbers and text.

processes/child.py loads this file by its path, so it imports nothing of ours.
"""

import math
import os
import reprlib
import traceback
from collections.abc import Callable, Mapping
from typing import Any

_ELEMENTS = 2000


def plain(value: Any) -> float | str:
    """A float for anything that is one real number; else the text to quote."""
    if isinstance(value, str):
        return str(value)[:200]
    try:
        if getattr(value, "mask", None) is not None and getattr(value.mask, "any", bool)():
            return "masked"  # item() would give the number hidden under the mask
        single = value.item() if hasattr(value, "item") else value
        if hasattr(single, "__float__"):
            return float(single)
    except OverflowError:
        return math.inf
    except Exception:  # an array of many, or any other object's refusal to be a number
        pass
    return reprlib.repr(value)


def plain_output(value: Any) -> float | str | list[float | str]:
    """As `plain`, or a list of those for a list, array or Series. A tuple of two is left as text, since it
    is likelier to be a mean and its error."""
    if isinstance(single := plain(value), float):
        return single
    is_pair = isinstance(value, tuple) and len(value) == 2
    if is_pair or not (isinstance(value, list | tuple | range) or getattr(value, "ndim", None) == 1):
        return "({}, {})".format(*map(plain, value)) if is_pair else single
    if not 0 < len(value) <= _ELEMENTS:
        return f"a list of {len(value)} values, where a vector has 1 to {_ELEMENTS}"
    return [plain(one) for one in value]


def attempt(function: Callable[..., Any], inputs: Any, seed: Any) -> dict[str, Any]:
    """Call a simulator. The report has its `values`, or a `failure` and a `trace`."""
    try:
        result = function(inputs, seed)
        if hasattr(result, "_asdict"):
            result = result._asdict()
        elif hasattr(result, "__dataclass_fields__"):
            result = {name: getattr(result, name) for name in result.__dataclass_fields__}
        if isinstance(result, Mapping) or callable(getattr(result, "items", None)):
            return {"values": {str(name): plain_output(value) for name, value in result.items()}}
    except (Exception, SystemExit) as error:
        return blame(error, "the simulator")
    return {
        "failure": f"the simulator returned {' '.join(reprlib.repr(result).split())}: "
        "return a dict of output names and numbers",
        "trace": "",
    }


def blame(error: BaseException, subject: str) -> dict[str, Any]:
    """Report an exception in one line, with the user's part of its traceback."""
    report = traceback.TracebackException.from_exception(error)
    ours = os.path.dirname(__file__) + os.sep
    report.stack[:] = [
        frame
        for frame in report.stack
        if not frame.filename.startswith((ours, "<frozen importlib"))
        and not frame.filename.endswith(os.path.join("importlib", "__init__.py"))
    ]
    if isinstance(error, SystemExit):
        failure = f"{subject} called exit({'' if error.code is None else repr(error.code)})"
    else:
        failure = f"{subject} raised {type(error).__name__}: {report}".removesuffix(": ")
    return {"failure": " ".join(failure.split())[:500], "trace": "".join(report.format())}
