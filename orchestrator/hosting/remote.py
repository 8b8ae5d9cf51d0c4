"""The client's end of `service`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from orchestrator.cluster.connection.connect import connect, within
from orchestrator.cluster.options import Target
from orchestrator.errors import BadInput, GrsmError, JobInterrupted
from orchestrator.hosting.service import serve
from workers import dask_internals
from workers.version import __version__

_SECONDS = 40
_SLOWEST_BYTES = 100_000  # a second: how long an upload may take

Ask = Callable[..., Any]


@contextmanager
def asking(target: Target) -> Iterator[Ask]:
    """Yields `ask(request, **arguments)`."""
    if target.here:
        raise BadInput("Say which cluster: give --scheduler ADDRESS, or set DASK_SCHEDULER_ADDRESS.")
    with connect(target.cluster, target.tls) as client:
        address = dask_internals.scheduler_address(client)

        def ask(request: str, **arguments: Any) -> Any:
            seconds = _SECONDS + len(arguments.get("bundle", b"")) / _SLOWEST_BYTES
            try:
                reply = within(
                    seconds, client, lambda: client.run_on_scheduler(serve, __version__, request, arguments)
                )
            except (ImportError, AttributeError) as error:
                if client.status != "running":
                    raise JobInterrupted(f"Lost the scheduler at {address}.") from None
                raise GrsmError(
                    f"The scheduler at {address} cannot import grsm ({error}). "
                    f"Install grsm {__version__} there."
                ) from None
            except OSError:
                raise JobInterrupted(
                    f"Lost the scheduler at {address}. Its jobs go on when it is back."
                ) from None
            if "error" in reply:
                raise (BadInput if reply["bad_input"] else GrsmError)(reply["error"])
            return reply["value"]

        yield ask
