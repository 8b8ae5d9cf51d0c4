import shutil
import stat
from datetime import timedelta

import pytest

from orchestrator.cluster.connection import certificates
from orchestrator.cluster.connection.tls import security_from
from orchestrator.errors import BadInput
from tests.support import grsm, grsm_json, write_toy


def test_certs_keeps_keys_private_and_never_overwrites(tmp_path):
    assert len(grsm_json("certs", tmp_path / "tls")["files"]) == 7
    keys = {path.name: stat.S_IMODE(path.stat().st_mode) for path in tmp_path.glob("tls/*.key")}
    assert keys == {"client.key": 0o600, "scheduler.key": 0o600, "worker.key": 0o600}

    (tmp_path / "tls" / "ca.pem").unlink()
    before = {path: path.read_bytes() for path in tmp_path.glob("tls/*")}
    assert "already has client.pem" in grsm("certs", tmp_path / "tls", status=2).stderr
    assert before == {path: path.read_bytes() for path in tmp_path.glob("tls/*")}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda tls: (tls / "client.key").unlink(), "has no client.key"),
        (lambda tls: (tls / "ca.pem").write_text("?"), "ca.pem is not a certificate"),
        (lambda tls: shutil.copy(tls / "worker.key", tls / "client.key"), "is not the key of client.pem"),
    ],
)
def test_a_damaged_folder_is_explained(tls, damage, message):
    damage(tls)
    with pytest.raises(BadInput, match=message):
        security_from(tls, "client")


def test_an_expired_certificate_is_explained(tmp_path, monkeypatch):
    monkeypatch.setattr(certificates, "_LIFE", timedelta(hours=-1))
    certificates.write_certificates(tmp_path)
    with pytest.raises(BadInput, match=r"worker\.pem expired"):
        security_from(tmp_path, "worker")


@pytest.mark.long
def test_a_plain_dask_scheduler_takes_jobs_over_tls(tmp_path, tls, processes):
    def shown_by(role):
        own = "--tls-cert", tls / f"{role}.pem", "--tls-key", tls / f"{role}.key"
        return "--tls-ca-file", tls / "ca.pem", *own

    scheduler = processes.scheduler(
        "--protocol", "tls", "--preload", "orchestrator.preload", *shown_by("scheduler")
    )
    address = f"tls://127.0.0.1:{scheduler.port}"
    processes.worker(address, *shown_by("worker"))
    env = {"DASK_SCHEDULER_ADDRESS": address, "GRSM_TLS": str(tls)}
    job_id = grsm("submit", write_toy(tmp_path / "job"), "--method", "heuristic", env=env).stdout.strip()
    assert grsm_json("wait", job_id, env=env)["runs"] > 0
