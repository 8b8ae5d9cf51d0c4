"""Attempts with a Python simulator, in a child process that is kept between runs."""

import contextlib
import json
import os
import pickle
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from workers import limits, system
from workers.processes.bundle import Bundle, Snapshot
from workers.processes.capture import compose_log
from workers.processes.kept import with_kept
from workers.processes.slot import CannotStart, Failed, Slot, timed_out
from workers.reading.outputs import from_report
from workers.spec import FOR_PLACEHOLDERS, Inputs, Outcome, Seed, Simulator
from workers.templates import fill

_CHILD = str(Path(__file__).with_name("child.py"))


class FunctionDriver:
    def __init__(self, simulator: Simulator, bundle: Bundle) -> None:
        self.slot = Slot()
        self._simulator, self._bundle = simulator, bundle
        self._channel: system.Channel | None = None
        self._snapshot: Snapshot | None = None

    def run(self, inputs: Inputs, seed: Seed) -> Outcome:
        simulator, slot = self._simulator, self.slot
        slot.folder()
        slot.forget_output()
        began = time.monotonic()
        try:
            try:
                env = {name: fill(value, inputs, seed) for name, value in simulator.env.items()}
            except ValueError as error:
                raise Failed(str(error), retry=False) from None
            report = {} if self._make_ready() else self._load(env)
            if not report:
                began = time.monotonic()
                inputs = {name: value for name, value in inputs.items() if name != FOR_PLACEHOLDERS}
                answer = self._ask((inputs, seed, env), simulator.timeout)
                if answer is None:
                    raise timed_out(simulator.timeout)
                report = answer
            outcome = from_report(report, simulator.outputs, report.get("seconds", 0.0))
        except Failed as failed:
            outcome = Outcome({}, time.monotonic() - began, str(failed), failed.retry)
        outcome = with_kept(outcome, slot.folder() / "files", simulator.keep)
        if outcome.failure is None:
            return outcome
        sections = {
            "standard output": slot.stdout.excerpt(),
            "standard error": slot.stderr.excerpt(),
            "traceback": outcome.log[-2 * limits.LOG_CHARACTERS :].rstrip(),
        }
        log = compose_log(f"{simulator.python or 'simulate'}({inputs!r}, {seed!r})", sections)
        return replace(outcome, log=log.replace(os.path.join(slot.folder().resolve(), "files", ""), ""))

    def close(self) -> None:
        self.slot.close()
        if self._channel:
            self._channel.close()

    def _make_ready(self) -> bool:
        """Reset the child's folder for a run. If there is no child fit for one, return False."""
        channel, snapshot = self._channel, self._snapshot
        # An idle child says nothing, unless it has died and its guard is yet to report that.
        if self.slot.running and snapshot and channel and not system.readable([channel.fileno()], 0):
            with contextlib.suppress(OSError):  # the last run removed or locked a folder, or left a file open
                snapshot.restore()
                return True
        self.slot.stop()
        return False

    def _load(self, env: dict[str, str]) -> dict[str, Any]:
        """Start a child and load the simulator in it. The report is empty if that went well."""
        simulator, slot = self._simulator, self.slot
        folder, pickled = slot.folder() / "files", slot.folder() / "function"
        system.remove(str(folder))
        self._bundle.unpack(folder)
        if simulator.function is not None:
            pickled.write_bytes(simulator.function)
        if self._channel:
            self._channel.close()
        self._channel, theirs = system.Channel.pair()
        with contextlib.closing(theirs):
            try:
                slot.start([sys.executable, "-P", _CHILD, system.STOP.name], folder, env, theirs.fileno())
            except CannotStart as error:
                why = error.args[0]
                raise OSError(
                    f"cannot start {sys.executable}: {why if isinstance(why, str) else os.strerror(why)}"
                ) from None
        patience = limits.IMPORT_SECONDS_WITHOUT_TIMEOUT
        if simulator.timeout is not None:
            patience = max(simulator.timeout, limits.IMPORT_SECONDS)
        report = self._ask((simulator.python, str(pickled), simulator.import_path), patience)
        if report is None:
            raise Failed(
                f"loading the simulator timed out after {patience:g} s: "
                "move slow work out of the module's top level, or set a longer `timeout`"
            )
        if report:
            slot.stop()
        else:
            self._snapshot = Snapshot(self._bundle, folder)
        return report

    def _ask(self, request: tuple[Any, ...], patience: float | None) -> dict[str, Any] | None:
        """The child's answer. If none comes in time, end the child and return None."""
        slot, channel = self.slot, self._channel
        assert channel is not None
        deadline = None if patience is None else time.monotonic() + patience
        with contextlib.suppress(ConnectionError):  # the child has died, and the guard will tell how
            channel.send(pickle.dumps(request))
        answer = bytearray()
        listening: int | None = channel.fileno()
        while not answer.endswith(b"\n"):
            if not slot.wait(deadline, self._simulator.memory, listening):
                slot.stop()
                return None
            if not slot.running:
                raise Failed(f"the simulator's process {system.ending(slot.status)}")
            answer += (more := channel.receive(2**16))
            if not more:
                listening = None
        try:
            return dict(json.loads(answer))
        except (ValueError, TypeError):
            slot.stop()
            raise Failed("the simulator wrote to a file descriptor that it had not opened") from None
