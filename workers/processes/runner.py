"""Run a simulator: in guarded processes with `Runner`, or in this process with `call`."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from copy import deepcopy
from dataclasses import replace
from functools import cache
from typing import Any

from workers import machine, system
from workers.processes.bundle import Bundle
from workers.processes.claims import Cores, GaveUp, take_devices, take_slot
from workers.processes.command import CommandDriver
from workers.processes.environment import DEVICES, environment_for
from workers.processes.function import FunctionDriver
from workers.processes.secrets import secret_values, without
from workers.reading.outputs import from_report
from workers.returned import attempt
from workers.spec import FOR_PLACEHOLDERS, Inputs, Outcome, Seed, Simulator, with_placeholders

_STOPPED = "the run was stopped before it ended"
_SECONDS_TO_FOLLOW = 1.5  # a batch system signals the simulator and its worker together


class Runner:
    """Makes attempts with one simulator, for any number of threads. `bundle` is a zip of its files."""

    def __init__(self, simulator: Simulator, bundle: bytes) -> None:
        self._simulator = replace(simulator, env=environment_for(simulator.needs) | simulator.env)
        self._bundle, self.devices = Bundle(bundle), machine.devices() if simulator.needs.gpus else []
        self._changed = threading.Condition()
        self._idle: list[CommandDriver | FunctionDriver] = []
        self._busy: dict[CommandDriver | FunctionDriver, int] = {}  # with the thread that uses each
        self.closed = False

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(
        self,
        inputs: Inputs,
        seed: Seed,
        cores: Cores | None = None,
        tell: Callable[[str], None] = lambda _: None,
    ) -> Outcome:
        """Make one attempt. A simulator's fault is a failed outcome; this machine's is an OSError.

        It may have to wait for `cores` or devices. `tell` hears "waits" if so, and then "began".
        """
        needs, tell = self._simulator.needs, cache(tell)

        def patience() -> bool:
            tell("waits")
            return not self.closed

        with suppress(GaveUp), ExitStack() as held:
            devices = take_devices(held, self.devices, needs.gpus, patience)
            if cores:
                cores.take(held, needs.width, patience)
            ours = needs.placeholders(take_slot(held), devices) | {DEVICES: ",".join(devices)}
            tell("began")
            return self._attempt(with_placeholders(inputs, ours), seed)
        return Outcome({}, 0.0, _STOPPED, retry=False)

    def _attempt(self, inputs: Inputs, seed: Seed) -> Outcome:
        """A process is not kept for the next run if it may have opened a device."""
        began = time.monotonic()
        secrets = secret_values(self._simulator.secrets)
        driver = self._take()
        outcome, terminated = None, False
        if driver:
            try:
                outcome = driver.run(inputs, seed)
                terminated = driver.slot.lost or (
                    driver.slot.status in system.STOPPED and not driver.slot.stopped
                )
            except OSError:
                if not self.closed:  # else the scratch folder was removed under us, as it should be
                    raise
            finally:
                self._give_back(driver, sound=outcome is not None and not self.devices)
        if terminated:
            with self._changed:
                self._changed.wait_for(lambda: self.closed, _SECONDS_TO_FOLLOW)
        if outcome is None or self.closed:  # what a simulator gives when it is asked to stop is no result
            return Outcome({}, time.monotonic() - began, _STOPPED, retry=False)
        return without(secrets, outcome)

    def close(self) -> None:
        """End every process and remove all scratch. Attempts under way, and any later ones, fail."""
        with self._changed:
            self.closed = True
            self._changed.notify_all()
            for driver in (*self._idle, *self._busy):
                driver.slot.interrupt()
            while self._idle:
                self._idle.pop().close()
            # A signal handler may call this in the middle of its own thread's run.
            self._changed.wait_for(lambda: set(self._busy.values()) <= {threading.get_ident()})

    def _take(self) -> CommandDriver | FunctionDriver | None:
        with self._changed:
            if self.closed:
                return None
            while self._idle:
                driver = self._idle.pop()
                driver.slot.refresh()
                if not driver.slot.lost and driver.slot.folder().is_dir():
                    break
                driver.close()
            else:
                driver = (CommandDriver if self._simulator.command else FunctionDriver)(
                    self._simulator, self._bundle
                )
            self._busy[driver] = threading.get_ident()
            return driver

    def _give_back(self, driver: CommandDriver | FunctionDriver, sound: bool) -> None:
        with self._changed:
            try:
                if sound and not self.closed and not driver.slot.lost:
                    self._idle.append(driver)
                else:
                    driver.close()
            finally:
                del self._busy[driver]
                self._changed.notify_all()


def call(function: Callable[..., Any], inputs: Inputs, seed: Seed, outputs: Sequence[str]) -> Outcome:
    """Make one attempt in this very process, where no timeout or memory limit can apply."""
    given = {name: value for name, value in inputs.items() if name != FOR_PLACEHOLDERS}
    began = time.perf_counter()
    report = attempt(function, deepcopy(given), deepcopy(seed))
    return from_report(report, outputs, time.perf_counter() - began)
