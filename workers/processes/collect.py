"""What a program left behind: what it printed and the files that it wrote, as an outcome."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from workers import limits
from workers.processes.capture import Capture
from workers.processes.slot import Failed
from workers.reading.located import Absent, read_place
from workers.reading.outputs import accept
from workers.reading.results import read_results
from workers.reading.text import decode, fold, quote, uncoloured
from workers.spec import Outcome, Simulator

_PRINTED = ("standard output", "standard error")


def result_files(simulator: Simulator) -> list[str]:
    """Those that outputs are read from."""
    names = [simulator.results, *(place.get("file") for place in simulator.located.values())]
    return list(dict.fromkeys(name for name in names if name))


def needs_whole_output(simulator: Simulator) -> bool:
    located = any(not (place.get("file") or simulator.results) for place in simulator.located.values())
    return bool(located or simulator.fails_on or simulator.succeeds_on)


class Leavings:
    def __init__(self, simulator: Simulator, folder: Path, stdout: Capture, stderr: Capture) -> None:
        self._simulator, self._folder = simulator, folder
        self._printed = stdout, stderr
        self._texts_read: dict[Path, str] = {}

    def outcome(self, seconds: float) -> Outcome:
        """Raises `Failed`, or gives a failed outcome if some outputs were found."""
        simulator = self._simulator
        self._check_signs()
        located = {fold(name) for name in simulator.located}
        rest = [name for name in simulator.outputs if fold(name) not in located]
        outcome = self._ordinary(rest, seconds) if rest or not located else Outcome({}, seconds)
        values = {name: value for name, value in outcome.outputs.items() if fold(name) not in located}
        for name, place in simulator.located.items():
            file = place.get("file") or simulator.results
            try:
                text = self._whole(file, self._folder / file) if file else self._stream(0)
                values[name] = read_place(text, {**place, "file": file or ""})
            except (ValueError, Failed) as error:
                if fold(name) in map(fold, simulator.outputs) and not outcome.failure:
                    cause = f"output {name!r} {'is missing: ' * isinstance(error, Failed)}{error}"
                    again = error.retry if isinstance(error, Failed) else isinstance(error, Absent)
                    outcome = replace(outcome, failure=cause, retry=again)
        return (
            replace(outcome, outputs=values)
            if outcome.failure
            else accept(values, simulator.outputs, seconds)
        )

    def excerpts(self) -> dict[str, str]:
        """For the log of a failed run."""
        paths = {name: self._folder / name for name in result_files(self._simulator)[:3]}
        return {name: Capture.of_file(path).excerpt() for name, path in paths.items() if _readable(path)}

    def _ordinary(self, outputs: list[str], seconds: float) -> Outcome:
        name, results = self._simulator.results, self._printed[0]
        if name is not None:
            if not _readable(self._folder / name):
                raise Failed(
                    f"the program wrote no readable {name!r}: set `results` to the file that it writes "
                    f"(expected outputs: {', '.join(outputs)}; found: none)"
                )
            results = Capture.of_file(self._folder / name)
        outcome = read_results(results.text(), outputs, self._simulator.patterns, seconds)
        if outcome.failure and outcome.retry and not results.whole:
            hint = f"; only the first and last {limits.KEPT_BYTES // 2**20} MiB were read"
            return replace(outcome, failure=outcome.failure + hint)
        return outcome

    def _check_signs(self) -> None:
        """A run that says it failed would say so again with its seed; one that falls silent may not."""
        bad, good = self._simulator.fails_on, self._simulator.succeeds_on
        for source, text in self._texts() if bad else ():
            if match := re.search(bad or "", text, re.MULTILINE):
                start, number = text.rfind("\n", 0, match.start()) + 1, text.count("\n", 0, match.start()) + 1
                line = text[max(start, match.start() - 80) : match.start() + 200].split("\n")[0].strip()
                raise Failed(f"fails_on matches line {number} of {source}: {quote(line, 160)}", retry=False)
        if good and not any(re.search(good, text, re.MULTILINE) for _, text in self._texts()):
            raise Failed(f"nothing that the program printed or wrote matches succeeds_on, {quote(good)}")

    def _texts(self) -> Iterator[tuple[str, str]]:
        for index, source in enumerate(_PRINTED):
            yield source, self._stream(index)
        for name in result_files(self._simulator):
            if _readable(self._folder / name):
                yield name, self._whole(name, self._folder / name)

    def _stream(self, index: int) -> str:
        path = self._printed[index].spool
        assert path is not None
        return self._whole(_PRINTED[index], path)

    def _whole(self, name: str, path: Path) -> str:
        if path in self._texts_read:
            return self._texts_read[path]
        if not _readable(path):
            raise Failed(f"the program wrote no readable {name!r}")
        if path.stat().st_size > limits.WHOLE_BYTES:
            limit = f"{limits.WHOLE_BYTES // 2**20} MiB"
            raise Failed(f"{name} is over the limit of {limit} for reading it whole: write less", retry=False)
        return self._texts_read.setdefault(path, uncoloured(decode(path.read_bytes())))


def _readable(path: Path) -> bool:
    return path.is_file() and os.access(path, os.R_OK)
