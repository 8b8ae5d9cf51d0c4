"""Importing this keeps the failure of one TLS connection from closing another.

A recent OpenSSL notes a reset connection in its thread's error queue, and Python leaves the note there
(CPython issue 148594). The next connection that has to wait for data then seems reset too. So a killed client
could cost a scheduler its workers. Tornado closes a stream as soon as it fails, and we empty the queue then.
"""

import ssl

from tornado.iostream import IOStream, SSLIOStream

_CONTEXT = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)


def _close_fd(stream: SSLIOStream) -> None:
    """Python has no call that empties the queue, but it does so for each new connection."""
    _CONTEXT.wrap_bio(ssl.MemoryBIO(), ssl.MemoryBIO(), server_side=True)
    IOStream.close_fd(stream)


SSLIOStream.close_fd = _close_fd  # type: ignore[method-assign, assignment]
