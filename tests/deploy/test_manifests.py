import subprocess
import sys

import kubernetes_validate
import pytest

from tests.deploy.manifests import COMPOSE, DEPLOY, KUBERNETES, mapped, pod, pod_mounts
from tests.support import BIN, ROOT, eventually, free_port, grsm, grsm_json, write_toy

PODS = ["grsm-scheduler", "grsm-worker"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


def test_the_compose_file_fits_its_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    done = subprocess.run([*check, DEPLOY / "compose.yaml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("key", KUBERNETES, ids="/".join)
def test_the_kubernetes_manifests_fit_their_schemas(key):
    assert kubernetes_validate.validate(KUBERNETES[key], "1.33", strict=True) == "1.33"


def test_compose_restarts_everything_and_publishes_on_loopback():
    assert {service["restart"] for service in COMPOSE["services"].values()} == {"unless-stopped"}
    assert all("127.0.0.1" in port for port in COMPOSE["services"]["scheduler"]["ports"])


def test_nothing_runs_as_root():
    assert "\nARG GRSM_UID=1000\n" in DOCKERFILE
    assert DOCKERFILE.rpartition("\nUSER ")[2].startswith("$GRSM_UID\n")
    for name in PODS:
        assert pod(name)["securityContext"].items() >= {"runAsNonRoot": True, "runAsUser": 1000}.items()


def test_the_image_gets_the_packages_and_no_keys():
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert rules[0] == "*"
    assert {"!orchestrator", "!workers", "!pyproject.toml", "!README.md"} <= set(rules)
    assert not any(rule.startswith("!deploy") for rule in rules)


@pytest.mark.long
def test_the_kubernetes_commands_and_probes_work(tmp_path, tls, processes):
    service = KUBERNETES["Service", "grsm-scheduler"]
    assert service["spec"]["selector"] == {"app": "grsm-scheduler"}
    (exposed,) = service["spec"]["ports"]
    port = free_port()
    loopback = {
        f"//{service['metadata']['name']}:{exposed['port']}": f"//127.0.0.1:{port}",
        f"--port={exposed['targetPort']}": f"--port={port}",
        "0.0.0.0": "127.0.0.1",
        "=8787": f"={(dashboard := free_port())}",
        ":8787/": f":{dashboard}/",
        "127.0.0.1:8790": f"127.0.0.1:{free_port()}",
    }

    def passes(probe):
        program, *arguments = mapped(probe, loopback)
        return subprocess.run([BIN / program, *arguments], capture_output=True).returncode == 0

    probes, started = set(), []
    for name in reversed(PODS):  # a worker may well start first
        (container,) = pod(name)["containers"]
        own = {tuple(value["exec"]["command"]) for key, value in container.items() if key.endswith("Probe")}
        assert own and not any(map(passes, own))
        probes |= own
        command = mapped(mapped(container["args"], loopback), pod_mounts(name, tmp_path, tmp_path / name))
        started.append(processes.start(*command, cwd=tmp_path / name))
    eventually(lambda: all(map(passes, probes)) and "Submit a job" in started[-1].log.read_text())

    flags = "--scheduler", f"tls://127.0.0.1:{port}", "--tls", tls
    job_id = grsm("submit", write_toy(tmp_path / "job"), "--method", "heuristic", *flags).stdout.strip()
    assert grsm_json("wait", job_id, *flags)["runs"] > 0
    assert (tmp_path / "grsm-scheduler" / "state" / "state" / job_id / "journal.jsonl").is_file()
