"""Attempts with a Python simulator, in a child process that is kept between runs."""

import contextlib
import json
import os
import pickle
import socket
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from workers import limits
from workers.processes.bundle import Bundle, Snapshot
from workers.processes.capture import compose_log
from workers.processes.guard import remove
from workers.processes.kept import with_kept
from workers.processes.slot import CannotStart, Failed, Slot, ending, timed_out
from workers.reading.outputs import from_report
from workers.spec import FOR_PLACEHOLDERS, Inputs, Outcome, Seed, Simulator
from workers.templates import fill

_CHILD = str(Path(__file__).with_name("child.py"))


class FunctionDriver:
    def __init__(self, simulator: Simulator, bundle: Bundle) -> None:
        self.slot = Slot()
        self._simulator, self._bundle = simulator, bundle
        self._channel: socket.socket | None = None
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
        return replace(outcome, log=log.replace(f"{slot.folder().resolve()}/files/", ""))

    def close(self) -> None:
        self.slot.close()
        if self._channel:
            self._channel.close()

    def _make_ready(self) -> bool:
        """Reset the child's folder for a run. If there is no child fit for one, return False."""
        if self.slot.running and self._channel and self._snapshot:
            try:
                # An idle child says nothing, unless it has died and its guard is yet to report that.
                self._channel.recv(1, socket.MSG_DONTWAIT)
            except BlockingIOError:
                with contextlib.suppress(OSError):  # the last run removed or locked a folder
                    self._snapshot.restore()
                    return True
        self.slot.stop()
        return False

    def _load(self, env: dict[str, str]) -> dict[str, Any]:
        """Start a child and load the simulator in it. The report is empty if that went well."""
        simulator, slot = self._simulator, self.slot
        folder, pickled = slot.folder() / "files", slot.folder() / "function"
        remove(str(folder))
        self._bundle.unpack(folder)
        if simulator.function is not None:
            pickled.write_bytes(simulator.function)
        if self._channel:
            self._channel.close()
        self._channel, theirs = socket.socketpair()
        with theirs:
            for end in (self._channel, theirs):
                end.setblocking(True)
            try:
                slot.start([sys.executable, "-P", _CHILD], folder, env, stdin=theirs.fileno())
            except CannotStart as error:
                raise OSError(
                    error.args[0], f"cannot start {sys.executable}: {os.strerror(error.args[0])}"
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
            channel.sendall(pickle.dumps(request))
        answer = bytearray()
        listening: int | None = channel.fileno()
        while not answer.endswith(b"\n"):
            if not slot.wait(deadline, self._simulator.memory, listening):
                slot.stop()
                return None
            if not slot.running:
                raise Failed(f"the simulator's process {ending(slot.status)}")
            try:
                more = channel.recv(2**16)
            except ConnectionError:
                more = b""
            answer += more
            if not more:
                listening = None
        try:
            return dict(json.loads(answer))
        except (ValueError, TypeError):
            slot.stop()
            raise Failed("the simulator wrote to a file descriptor that it had not opened") from None
