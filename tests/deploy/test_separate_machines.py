"""The Compose file's own commands, on machines that share no network stack and no folder."""

import json
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from orchestrator.cluster.connection.certificates import write_certificates
from tests.deploy.manifests import COMPOSE, compose_command, copy_files
from tests.deploy.network import network
from tests.support import BIN, Processes, calls, eventually, grsm_json, write_toy

RESTARTING = ["sh", "-c", 'while :; do "$@"; done', "restart"]  # what the container engine does
JOBS = {
    "one": ["--method", "two-stage", "--seed", "1"],
    "two": ["--method", "heuristic", "--seed", "2"],
    "three": ["--method", "heuristic", "--seed", "3"],
}


@pytest.mark.long
def test_jobs_outlive_their_client_a_worker_and_the_scheduler(tmp_path, tls):
    models = {name: write_toy(tmp_path / "models" / name).parent for name in JOBS}
    home = tmp_path / "client"
    copy_files(["ca.pem", "client.pem", "client.key"], tls, home / "tls")
    write_certificates(home / "other")
    copy_files(["client.pem", "client.key"], home / "other", home / "forged")
    copy_files(["ca.pem"], tls, home / "forged")  # it trusts the scheduler, so only the scheduler can refuse
    for name, model in models.items():
        copy_files(["job.toml", "model.py"], model, home / name)
        (model / "hold-at").write_text("4")

    with (
        network("scheduler", "worker1", "worker2", "client") as (head, kept, lost, laptop),
        ThreadPoolExecutor(8) as threads,
        Processes(tmp_path) as processes,
    ):
        address = f"tls://{head.address}:8786"

        def start(machine, service, *wrapper):
            root = tmp_path / machine.namespace
            program, *arguments = compose_command(service, tmp_path, root, head.address)
            return processes.start(*machine.prefix, *wrapper, BIN / program, *arguments, cwd=root)

        def client(*arguments):
            command = [*laptop.prefix, BIN / "grsm", *arguments]
            return subprocess.run(command, cwd=home, capture_output=True, text=True, timeout=200)

        def ask(*arguments):
            done = client(*arguments, "--scheduler", address, "--tls", "tls", "--json")
            assert done.returncode == 0, done.stdout + done.stderr
            return json.loads(done.stdout)

        scheduler = start(head, "scheduler")
        workers = [start(machine, "worker", *RESTARTING) for machine in (kept, lost)]
        eventually(lambda: "Submit a job" in scheduler.log.read_text())
        eventually(lambda: all("Registered to" in worker.log.read_text() for worker in workers))
        _, python, *probe = COMPOSE["services"]["scheduler"]["healthcheck"]["test"]
        subprocess.run([*head.prefix, BIN / python, *probe], check=True)

        intruders = {
            "no certificate": ["--scheduler", address],
            "no TLS": ["--scheduler", address.replace("tls:", "tcp:")],
            "another set": ["--scheduler", address, "--tls", "other"],
            "another authority's key": ["--scheduler", address, "--tls", "forged"],
        }
        refusals = {who: threads.submit(client, "jobs", *flags) for who, flags in intruders.items()}
        ids = list(threads.map(lambda name: ask("submit", f"{name}/job.toml", *JOBS[name])["id"], JOBS))
        for name in JOBS:
            shutil.rmtree(home / name)
        for who, refusal in refusals.items():
            done = refusal.result()
            assert done.returncode in (1, 2) and not done.stdout, who
            assert "certificate" in done.stderr and "Traceback" not in done.stderr, (who, done.stderr)
        assert "do not accept each other" in refusals["another set"].result().stderr

        eventually(lambda: sum(len(calls(model)[3:]) for model in models.values()) >= 2)  # both are mid-run
        lost.cut_off()
        processes.kill(scheduler)
        for model in models.values():
            (model / "hold-at").unlink()
        scheduler = start(head, "scheduler")
        eventually(lambda: "Submit a job" in scheduler.log.read_text())
        answers = list(threads.map(lambda job_id: ask("wait", job_id), ids))

        def run_here(name):
            return grsm_json("run", "job.toml", "--scheduler", "inline", *JOBS[name], cwd=models[name])

        assert answers == list(threads.map(run_here, JOBS))
        assert len({json.dumps(answer["inputs"]) + json.dumps(answer["outputs"]) for answer in answers}) == 3
        assert [worker.log.read_text().count("Registered to") for worker in workers] == [2, 1]
