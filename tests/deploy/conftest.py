import pytest

from orchestrator.cluster.connection.certificates import write_certificates


@pytest.fixture
def tls(tmp_path):
    write_certificates(tmp_path / "tls")
    return tmp_path / "tls"
