"""A cluster for one foreground job, in a process of its own.

So the user's script needs no `__main__` guard, and the method's arithmetic never holds up the dashboard.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from orchestrator.cluster.options import HostOptions
from orchestrator.errors import BadInput, JobInterrupted
from workers import system


@contextmanager
def local_cluster(options: HostOptions) -> Iterator[Callable[[], str]]:
    """Yields a function that waits for the scheduler's address, so that the caller can import meanwhile."""
    with tempfile.TemporaryFile() as errors:
        host = subprocess.Popen(
            [sys.executable, "-P", "-m", "orchestrator.cluster.launch.host"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            bufsize=0,
            **system.APART,  # Ctrl-C is for the coordinator, which then ends the cluster in order
        )
        orders, replies = host.stdin, host.stdout
        assert orders and replies

        def address() -> str:
            if not (line := replies.readline()):
                errors.seek(0)
                last = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise JobInterrupted(f"The local cluster did not start: {last}")
            if "error" in (reply := json.loads(line)):
                raise BadInput(reply["error"])
            return str(reply["address"])

        try:
            orders.write(options.model_dump_json().encode() + b"\n")
            orders.flush()
            yield address
        finally:
            with suppress(OSError):
                orders.close()
            try:
                host.wait(40)
            except subprocess.TimeoutExpired:
                host.kill()
                host.wait()
            with replies:
                # Its workers may hold the pipe open.
                while system.readable([replies.fileno()], 0) and (line := replies.readline()):
                    if line.startswith(b'{"warning"'):
                        print(json.loads(line)["warning"], file=sys.stderr)
