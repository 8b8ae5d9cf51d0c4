"""TLS under this Python's recent OpenSSL, which the Python of the other tests may lack."""

import asyncio
import socket
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest
from tornado.iostream import SSLIOStream, StreamClosedError

import workers.task  # noqa: F401 (as a worker does)
from orchestrator.cluster.connection.certificates import write_certificates
from orchestrator.cluster.connection.tls import security_from


def connection(security):
    """The scheduler's end, as a stream; and the client's socket."""
    ours = security.get_listen_args("scheduler")["ssl_context"]
    theirs = security.get_connection_args("client")["ssl_context"]
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor() as pool:
        peer = pool.submit(theirs.wrap_socket, socket.create_connection(server.getsockname()))
        return SSLIOStream(ours.wrap_socket(server.accept()[0], server_side=True)), peer.result()


def test_a_reset_connection_takes_no_other_with_it(tmp_path):
    write_certificates(tmp_path)
    security = security_from(tmp_path, "scheduler", "client")

    async def talk():
        (broken, killed), (sound, peer) = connection(security), connection(security)
        await asyncio.gather(broken.wait_for_handshake(), sound.wait_for_handshake())
        killed.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("hh", 1, 0))
        killed.close()
        with pytest.raises(StreamClosedError):
            await broken.read_bytes(1)
        reading = sound.read_bytes(5)
        with peer:
            peer.sendall(b"hello")
            assert await reading == b"hello"
        sound.close()

    asyncio.run(talk())
