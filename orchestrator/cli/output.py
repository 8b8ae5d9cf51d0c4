"""How commands print, and how they end."""

import json
import logging
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import TYPE_CHECKING, Any

import typer

from orchestrator.errors import BadInput, GrsmError
from workers import system

if TYPE_CHECKING:
    from orchestrator.journal.record import Record

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def show(value: Any, text: str, as_json: bool) -> None:
    """The command's one result, on standard output."""
    from orchestrator.wording import printable

    print(json.dumps(value, indent=2) if as_json else printable(text), flush=True)


def tell(text: str) -> None:
    from orchestrator.wording import printable

    with suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def close_with_result(record: "Record", as_json: bool) -> None:
    """The ending of every command that sees a job to its answer."""
    from orchestrator.views.terminal.summaries import result_summary

    result = record.result()
    verified = record.answer != record.best  # a verification has overruled the search
    show(result.to_dict(), result_summary(record), as_json)
    if as_json and result.feasible == "no" and not verified:
        tell("No feasible point was found. The answer is the nearest.")
    raise typer.Exit(FAILED if result.feasible == "no" else 0)


def reporting_errors(command: Callable[..., None]) -> Callable[..., None]:
    """Turn our errors and interrupts into a message and an exit status."""

    @wraps(command)
    def wrapped(**options: Any) -> None:
        _prepare_process()
        try:
            return command(**options)
        except BrokenPipeError:  # as in `grsm export DIR | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return None
        except (GrsmError, OSError, KeyboardInterrupt) as error:
            interrupted = isinstance(error, KeyboardInterrupt)
            message = "\n".join(
                ["Interrupted." if interrupted else str(error), *getattr(error, "__notes__", ())]
            )
            status = INTERRUPTED if interrupted else BAD_INPUT if isinstance(error, BadInput) else FAILED
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        tell(message if interrupted else f"Error: {message}")
        if options.get("as_json"):
            print(json.dumps({"error": message}))
        raise typer.Exit(status)

    return wrapped


def _prepare_process() -> None:
    for number in system.ENDINGS:
        if number in (signal.SIGINT, signal.SIGTERM) or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    # Dask logs its own account of a lost connection, with tracebacks. Ours names the cause and the mend.
    if not os.environ.get("GRSM_DEBUG"):
        logging.disable(logging.ERROR)
