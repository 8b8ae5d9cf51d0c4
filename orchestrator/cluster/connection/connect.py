"""Reach a scheduler, and never wait on one without end."""

import json
import os
import re
import threading
import warnings
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from distributed import Client
from distributed.comm.addressing import get_address_host_port
from distributed.security import Security
from distributed.versions import VersionMismatchWarning

from orchestrator.cluster.connection.tls import security_from
from orchestrator.errors import BadInput, JobInterrupted

_CONNECT_SECONDS = 10
_GREETING_SECONDS = 30
T = TypeVar("T")


@contextmanager
def connect(cluster: object, tls: Path | Security | None = None) -> Iterator[Client]:
    """`cluster` is an address, a scheduler file, a cluster object, or a Client, which is left open."""
    if isinstance(cluster, Client):
        if cluster.asynchronous or cluster.status != "running":
            raise BadInput(
                "The Client must be open, and not asynchronous. Make a new one, or give its address."
            )
        yield cluster
        return
    security = security_from(tls, "client") if isinstance(tls, Path) else tls
    if isinstance(cluster, os.PathLike) or (isinstance(cluster, str) and _is_a_file(cluster)):
        cluster = _address_in(Path(cluster))
    if isinstance(cluster, str):
        cluster = _checked_address(cluster, security)
    elif not hasattr(cluster, "scheduler_address"):
        raise BadInput(f'cluster takes a Client, a cluster, an address or "inline", not {cluster!r:.60}.')
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", VersionMismatchWarning)  # what matters is checked by name
            client = _new_client(cluster, security)
    except Exception as error:
        cause = error.__cause__ or error
        if re.search("CERTIFICATE_VERIFY_FAILED|_ALERT_(UNKNOWN_CA|.*CERTIFICATE)", str(cause)):
            raise BadInput(
                f"The scheduler at {cluster} and this client do not accept each other's certificates. "
                "Give --tls a folder with ca.pem, client.pem and client.key from the cluster's own set."
            ) from None
        raise JobInterrupted(
            f"Cannot reach the scheduler at {cluster} ({str(cause).rpartition('>: ')[2] or 'no answer'}). "
            "Check that it is running, its address and, if it uses TLS, the certificates."
        ) from None
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close(timeout=2)


def within(seconds: float, client: Client, work: Callable[[], Awaitable[T]]) -> T:
    """Await `work()` on the client's event loop, where the client's methods are asynchronous."""

    async def start() -> Any:
        return await work()

    result: T = client.sync(start, callback_timeout=seconds)
    return result


def _new_client(cluster: object, security: Security | None) -> Client:
    """In a thread that we can abandon: Dask waits for ever on a peer that accepts and then says nothing."""
    made: Future[Client] = Future()

    def make() -> None:
        try:
            made.set_result(
                Client(cluster, security=security, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
        except Exception as error:
            made.set_exception(error)

    threading.Thread(target=make, daemon=True).start()
    return made.result(_GREETING_SECONDS)


def _is_a_file(text: str) -> bool:
    return "://" not in text and (
        text.lower().endswith(".json") or bool(os.path.dirname(text)) or os.path.isfile(text)
    )


def _address_in(path: Path) -> str:
    """The file that `dask scheduler --scheduler-file` writes."""
    try:
        return str(json.loads(path.read_bytes())["address"])
    except OSError as error:
        raise BadInput(
            f"Cannot read the scheduler file {path}: {error.strerror}. Is the scheduler up?"
        ) from None
    except (ValueError, KeyError, TypeError):
        raise BadInput(
            f"{path} has no address. Give the file that dask scheduler --scheduler-file wrote."
        ) from None


def _checked_address(address: str, security: Security | None) -> str:
    encrypted = (security or Security()).require_encryption
    if "://" not in address:
        address = f"{'tls' if encrypted else 'tcp'}://{address}"
    try:
        if not address.startswith("inproc://"):
            get_address_host_port(address)
    except (ValueError, NotImplementedError):
        raise BadInput(
            f"'{address}' is not a scheduler's address. Write it like tcp://127.0.0.1:8786."
        ) from None
    if address.startswith("tls://") and not (security or Security()).tls_ca_file:
        raise BadInput(f"{address} needs a certificate. Give its folder with --tls.")
    if address.startswith("tcp://") and encrypted:
        asks = "leave out --tls" if security else "unset distributed.comm.require-encryption for Dask"
        raise BadInput(f"{address} is not encrypted. Use tls://, or {asks}.")
    return address
