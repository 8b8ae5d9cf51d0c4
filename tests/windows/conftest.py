import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.workers.conftest import model, pids, runner, scratch, zipped  # noqa: F401

collect_ignore = (
    ["test_with_linux.py"] if sys.platform == "win32" else ["test_jobs.py", "test_runs.py", "test_tls.py"]
)


@pytest.fixture
def tmp_path(tmp_path):
    """As a user's folders are named."""
    (folder := tmp_path / "Modèle d'essai & co").mkdir()
    return folder


@pytest.fixture(scope="session")
def exe(tmp_path_factory):
    """The bytes of model.c, compiled."""
    if not (built := Path(sys.base_prefix, "model.exe")).exists():
        if not shutil.which("gcc"):
            pytest.skip("needs gcc, to build a program")
        built = tmp_path_factory.mktemp("built") / "model.exe"
        subprocess.run(["gcc", "-municode", Path(__file__).with_name("model.c"), "-o", built], check=True)
    return built.read_bytes()
