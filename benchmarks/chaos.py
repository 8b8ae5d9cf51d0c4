"""Disturb jobs at random moments: python -m benchmarks.chaos [FAULTS [SEED]]

Jobs run one after another on a plain Dask cluster: the heuristic, rounds and asynchronous in turn. Every
other job has runs of three cores, which no worker has alone, and every other that can has scenarios. It fails
if a journalled run is lost or made again, if a run is begun again although its worker lived, if a fault is
charged to a run, if the answer of rounds differs from the undisturbed one, or if a simulator is left running.
"""

import json
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import suppress
from itertools import count, pairwise
from pathlib import Path

import psutil

from orchestrator import optimize
from orchestrator.journal.folder import read_record
from tests.support import TOY_JOB, Processes, Relay, alive, calls, events, eventually, frozen, write_toy

MODES = ['method = "heuristic"', "batch = 6", "asynchronous = true"]
LONGEST_WAIT = 4.0  # seconds between faults; a coordinator takes about half of that to start
FAULTS = [
    "SIGKILL",
    "Ctrl-C",
    "worker killed",
    "reset",
    "stall",
    "freeze",
    "worker frozen",
    "outage",
    "broken",
]
ENV = {
    "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s",  # so that the longer stalls outlast it
    "GRSM_PATIENCE": "60s",  # a fault at a job's very end leaves its idle simulators to this
}

# Each call leaves its worker's name, and whether it failed. A fault lasts until the time in its file.
TROUBLE = """
name, note = os.environ["WORKER"], HOME / "notes" / str(time.time_ns())
faults = HOME.parent / "outage", HOME.parent / name
down = any(path.exists() and time.time() < path.stat().st_mtime for path in faults)
note.write_text(json.dumps({"run": json.dumps([inputs, seed]), "worker": name, "failed": down}))
assert not down, "no licence"
time.sleep(random.Random(repr(inputs)).uniform(0.3, 1.5))
"""


class Stage:
    """The cluster, and what has been done to it."""

    def __init__(self, processes, rng):
        self.processes, self.rng, self.faults = processes, rng, Counter()
        self.scheduler, self._names = processes.scheduler(env=ENV), (f"worker{n}" for n in count())
        self.relay, self.workers = Relay(self.scheduler.port), {}
        self.ends = []  # when runs were ended on purpose, or with a worker; and its name
        for _ in range(3):
            self._add_worker()

    def disturb(self, run):
        """Returns whether the coordinator `run` has ended."""
        fault, name = self.rng.choice(FAULTS), self.rng.choice(sorted(self.workers))
        self.faults[fault] += 1
        if fault in ("SIGKILL", "Ctrl-C"):
            run.send_signal(signal.SIGKILL if fault == "SIGKILL" else signal.SIGINT)
            run.wait(60)
            self.ends += [(time.time(), None)] * (fault == "Ctrl-C")
        elif fault == "worker killed":
            self.processes.kill(self.workers.pop(name))
            self.ends.append((time.time(), name))
            self._add_worker()
        elif fault == "reset":
            self.relay.reset()
        elif fault in ("outage", "broken"):
            path, seconds = ("outage", self.rng.uniform(1, 4)) if fault == "outage" else (name, 10)
            subprocess.run(
                ["touch", "-d", f"@{time.time() + seconds}", self.processes.folder / path], check=True
            )
        else:
            with frozen({"stall": self.scheduler, "freeze": run, "worker frozen": self.workers[name]}[fault]):
                time.sleep(self.rng.uniform(0.5, 4.5))
        return fault in ("SIGKILL", "Ctrl-C")

    def _add_worker(self):
        name = next(self._names)
        self.workers[name] = self.processes.worker(
            self.scheduler.address, threads=2, env=ENV | {"WORKER": name}
        )


def disturbed_job(stage, folder, seed, most):
    job = TOY_JOB.replace("budget = 16", "budget = 60").replace(
        "seed = 3", f"seed = {seed}\n{MODES[seed % 3]}"
    )
    job = "scenarios = { season = [1, 2, 3] }\n" * (seed % 3 > 0 and seed % 4 > 1) + job
    path, out = write_toy(folder, job + "cores = 3" * (seed % 2), extra=TROUBLE), folder / "out"
    seen, run, stops = [], None, 0
    (folder / "notes").mkdir()
    while True:
        if run is None:
            begun = (out / "journal.jsonl").exists() and events(out)
            command = ["resume", out] if begun else ["run", path, "--out", out]
            run = stage.processes.start("grsm", *command, "--scheduler", stage.relay.address, env=ENV)
        try:
            status = run.wait(stage.rng.uniform(0, LONGEST_WAIT) if stage.faults.total() < most else 300)
            if status == 0:
                break
            # It has no run to compare with, or lost its scheduler before it had begun.
            excuses = "first batch failed", "Cannot reach the scheduler"
            assert any(text in run.log.read_text() for text in excuses), run.log.read_text()
            run, seen, stops = None, [], stops + 1
            continue
        except subprocess.TimeoutExpired:
            assert stage.faults.total() < most, "the job hangs"
        if stage.disturb(run):
            run, stops = None, stops + 1
        now = events(out, "run") if (out / "journal.jsonl").exists() else []
        assert now[: len(seen)] == seen, "a journalled run was lost"
        seen = now
    assert events(out, "run")[: len(seen)] == seen, "a journalled run was lost"
    result = json.loads((out / "result.json").read_text())
    assert result["failed_runs"] == 0, "a fault was charged to a run"
    if "asynchronous" in job:
        assert result["runs"] == 60
    else:
        calm = optimize(write_toy(folder / "calm", job), cluster="inline", progress=False).to_dict()
        assert result | {"note": ""} == calm | {"note": ""}, "the answer differs"
    ended = time.monotonic()
    eventually(lambda: not any(simulating(call["pid"]) for call in calls(folder)))
    tally = {
        "runs journalled": result["runs"],
        "jobs cleared by patience": int(time.monotonic() - ended > 30),
    }
    return audit(stage, folder, stops) + Counter(tally)


def simulating(pid):
    """So many processes come and go that their ids are used again."""
    with suppress(psutil.Error):
        return alive(pid) and any(word.endswith("child.py") for word in psutil.Process(pid).cmdline())
    return False


def audit(stage, folder, stops):
    """Every further start of a run must have its reason."""
    starts, tally = defaultdict(list), Counter()
    for path in sorted((folder / "notes").iterdir()):
        if text := path.read_text():
            note = json.loads(text)
            starts[note["run"]].append(note | {"time": int(path.name) / 1e9})
    made = [event for event in events(folder / "out", "run") if not event["failure"]]
    journalled = {json.dumps([event["inputs"], event["seed"]]): event["time"] for event in made}
    for run, notes in starts.items():
        for earlier, later in pairwise(notes):
            if later["time"] > journalled[run]:
                tally["probes"] += 1
            elif earlier["failed"]:
                tally["failed attempts, made again for nothing"] += 1
            else:
                ended = (when for when, worker in stage.ends if worker in (None, earlier["worker"]))
                assert any(earlier["time"] - 1 < when < later["time"] + 1 for when in ended), (earlier, later)
                tally["attempts ended by Ctrl-C or with their worker"] += 1
    troubled = any(note["failed"] for notes in starts.values() for note in notes)
    cut_short = stops * troubled  # a probe that a coordinator's end kept out of the journal
    assert tally["probes"] <= len(events(folder / "out", "probed")) + cut_short + troubled, (
        "a run was repeated"
    )
    return tally


def main(most=300, seed=0):
    tally = Counter()
    with tempfile.TemporaryDirectory(prefix="grsm-chaos-") as home, Processes(Path(home)) as processes:
        stage = Stage(processes, random.Random(seed))
        for number in count(1):
            try:
                tally += disturbed_job(stage, Path(home, str(number)), number + seed, most)
            except AssertionError:
                print(f"After {dict(stage.faults)}:", file=sys.stderr)
                for when, text in read_record(Path(home, str(number), "out")).log:
                    print(f"{when:.2f} {text}", file=sys.stderr)
                raise
            if stage.faults.total() >= most:
                break
    print(f"{stage.faults.total()} faults in {number} jobs: {dict(stage.faults)}")
    print(f"Every answer of rounds was identical, and no run was lost: {dict(tally)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
