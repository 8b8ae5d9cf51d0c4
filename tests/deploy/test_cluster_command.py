import os
import signal

import psutil
import pytest
from distributed import Client

from orchestrator.cluster.launch.host import host_cluster
from orchestrator.cluster.options import HostOptions, refuse_exposure
from orchestrator.errors import BadInput
from tests.support import alive, eventually, grsm

ANY_PORTS = "--port", 0, "--dashboard-port", 0


def test_listening_beyond_loopback_takes_tls_or_a_flag(tmp_path):
    refusal = grsm("cluster", "--host", "0.0.0.0", cwd=tmp_path, status=2).stderr
    assert "--tls" in refusal and "--insecure" in refusal
    for host in ("localhost", "127.0.0.2", "::1"):
        refuse_exposure(host)
    with pytest.raises(BadInput, match="could run code"):
        refuse_exposure("::")


def test_a_refusal_comes_before_any_worker():
    async def refuse(scheduler):
        raise BadInput(f"{len(scheduler.workers)} workers")

    with (
        pytest.raises(BadInput, match=r"^0 workers"),
        host_cluster(HostOptions(dashboard_port=0), print, refuse),
    ):
        pytest.fail("the cluster started")


@pytest.mark.long
def test_a_worker_that_loses_its_link_is_replaced():
    with (
        host_cluster(HostOptions(workers=1, dashboard_port=0), print) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        before = client.submit(os.getpid, pure=False).result(30)
        [(address, link)] = cluster.scheduler.stream_comms.items()
        cluster.loop.add_callback(link.comm.abort)
        eventually(lambda: set(cluster.scheduler.workers) - {address})
        assert client.submit(os.getpid, pure=False).result(30) != before


@pytest.mark.parametrize(
    ("send", "number"),
    [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM), (os.kill, signal.SIGKILL)],
    ids=["ctrl-c", "term", "kill"],
)
@pytest.mark.long
def test_it_leaves_no_process(tmp_path, tls, processes, send, number):
    (tls / "client.key").unlink()
    flags = "--workers", 1, "--tls", tls, *ANY_PORTS
    cluster = processes.start("grsm", "cluster", *flags, env={"TMPDIR": str(tmp_path / "tmp")})
    eventually(lambda: "Submit a job" in cluster.log.read_text())
    family = [psutil.Process(cluster.pid), *psutil.Process(cluster.pid).children(recursive=True)]
    sockets = [link for process in family for link in process.net_connections() if link.status == "LISTEN"]
    assert len(family) > 1 and {link.laddr.ip for link in sockets} == {"127.0.0.1"}
    if number == signal.SIGTERM:
        assert "another scheduler is using it" in grsm("cluster", *flags, cwd=tmp_path, status=2).stderr

    send(cluster.pid, number)
    eventually(lambda: not any(alive(process.pid) for process in family))
    if number != signal.SIGKILL:
        assert cluster.wait() == 130
        assert cluster.log.read_text().splitlines()[4:] == ["Interrupted."]
        assert not list(tmp_path.glob("tmp/grsm-*"))
