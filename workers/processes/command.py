"""One attempt with an external program."""

import errno
import os
import shutil
import sys
import time
from dataclasses import replace
from pathlib import Path

from workers import system
from workers.processes.bundle import Bundle, inside
from workers.processes.capture import compose_log
from workers.processes.kept import with_kept
from workers.processes.program_output import ProgramOutput, result_files
from workers.processes.slot import CannotStart, Failed, Slot, timed_out
from workers.spec import Inputs, Outcome, Seed, Simulator
from workers.templates import fill, fill_command, fill_file


class CommandDriver:
    def __init__(self, simulator: Simulator, bundle: Bundle) -> None:
        self.slot = Slot()
        self._simulator, self._bundle = simulator, bundle
        self._attempts = 0

    def run(self, inputs: Inputs, seed: Seed) -> Outcome:
        self._attempts += 1
        folder = self.slot.folder() / f"run-{self._attempts}"
        warnings: list[str] = []
        try:
            outcome = self._attempt(folder, inputs, seed, warnings)
            outcome = replace(outcome, warnings=[*dict.fromkeys(warnings), *outcome.warnings])
            return with_kept(outcome, folder, self._simulator.keep)
        finally:
            system.remove(str(folder))

    def close(self) -> None:
        self.slot.close()

    def _attempt(self, folder: Path, inputs: Inputs, seed: Seed, warnings: list[str]) -> Outcome:
        simulator, slot = self._simulator, self.slot
        slot.forget_output(spool=True)
        argv = list(simulator.command or ())
        output = ProgramOutput(simulator, folder, slot.stdout, slot.stderr)
        began = time.monotonic()
        try:
            try:
                argv = fill_command(argv, {"python": sys.executable, **inputs}, seed, warnings)
                env = {name: fill(value, inputs, seed, warnings) for name, value in simulator.env.items()}
                lay_out(simulator, self._bundle, folder, inputs, seed, warnings)
            except ValueError as error:
                raise Failed(str(error), retry=False) from None
            except (FileExistsError, IsADirectoryError, NotADirectoryError) as error:
                name = os.path.relpath(error.filename, folder)
                cause = f"{name!r} is both a file and a folder: rename it in `templates` or `results`"
                raise Failed(cause, retry=False) from None
            began = time.monotonic()
            self._execute(argv, folder, env)
            outcome = output.outcome(time.monotonic() - began)
        except Failed as failed:
            outcome = Outcome({}, time.monotonic() - began, str(failed), failed.retry)
            if not slot.lost and folder.is_dir() and shutil.disk_usage(folder).free == 0:
                raise OSError(
                    errno.ENOSPC, f"the scratch disk ({folder.parent.parent}) is full: free it, or set TMPDIR"
                ) from None
        if outcome.failure is None:
            return outcome
        sections = {"standard output": slot.stdout.excerpt(), "standard error": slot.stderr.excerpt()}
        return replace(
            outcome, log=compose_log(f"$ {system.command_line(argv)}", output.excerpts() | sections)
        )

    def _execute(self, argv: list[str], folder: Path, env: dict[str, str]) -> None:
        slot, timeout = self.slot, self._simulator.timeout
        try:
            slot.start(argv, folder, env)
        except CannotStart as error:
            cause = _why_not(argv[0], error.args[0], folder, env.get("PATH"))
            raise Failed(f"cannot run {argv[0]!r}: {cause}", retry=False) from None
        if not slot.wait(None if timeout is None else time.monotonic() + timeout, self._simulator.memory):
            slot.stop()
            raise timed_out(timeout)
        if slot.status != 0:
            if slot.status == 127 and _first_line(folder / argv[0]).endswith(b"\r\n"):
                raise Failed(f"cannot run {argv[0]!r}: {_CRLF}", retry=False)
            said = slot.stderr.excerpt().strip().rpartition("\n")[2].strip()[:200]
            raise Failed(f"{Path(argv[0]).name} {system.ending(slot.status)}" + (f": {said}" if said else ""))


def lay_out(
    simulator: Simulator,
    bundle: Bundle,
    folder: Path,
    inputs: Inputs,
    seed: Seed,
    warnings: list[str] | None = None,
) -> None:
    """A run's folder as the program finds it: shipped files, filled templates, and no results."""
    bundle.unpack(folder)
    for name, template in simulator.templates.items():
        path = folder / inside(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            path.write_bytes(fill_file(bundle.read(template), inputs, seed, warnings))
        except ValueError as error:
            raise ValueError(f"template {template}: {error}") from None
        path.chmod(bundle.mode(template))
    for name in result_files(simulator):
        path = folder / inside(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        system.remove(str(path))


_CRLF = "its #! line ends in a Windows line end (CRLF): save the script with LF line ends"


def _why_not(program: str, number: int | str, folder: Path, search: str | None) -> str:
    """Turn the system's terse refusal into a cause and a mend."""
    if isinstance(number, str):
        return number
    found = program if os.path.dirname(program) else shutil.which(program, os.F_OK, search)
    if found is None:
        if (folder / program).is_file():
            return f"it is not on the PATH: write './{program}' to run the shipped file"
        if " " in program:
            return "there is no shell, so give the program and each argument as separate items of `command`"
        return (
            "it is not on the worker's PATH: install it there, or ship it in `files` and write './' before it"
        )
    path = folder / found
    if not os.path.exists(path):
        return "there is no such file on the worker: check the path, and list a file of your own in `files`"
    if path.is_dir():
        return "it is a folder: name the program inside it"
    if number == errno.EACCES:
        if path.stat().st_mode & 0o111 and path.is_relative_to(folder):
            return "the scratch folder does not allow programs to run: set TMPDIR to one that does"
        return f"it is not executable: run `chmod +x {program}`"
    line = _first_line(path)
    if line.endswith(b"\r\n"):
        return _CRLF
    if number == errno.ENOENT:
        needs = f"its interpreter {line[2:].decode(errors='replace').strip()!r}" if line else "its loader"
        return f"{needs} is not on the worker: install it, or change the program to use one that is"
    if number == errno.ENOEXEC:
        return (
            "a script must start with a #! line (and no byte-order mark), and a binary must suit the worker"
        )
    return os.strerror(number)


def _first_line(path: Path) -> bytes:
    """A script's #! line; empty for any other file."""
    try:
        with path.open("rb") as file:
            line = file.readline(512)
    except OSError:
        return b""
    return line if line.startswith(b"#!") else b""
