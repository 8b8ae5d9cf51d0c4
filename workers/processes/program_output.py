"""What a program left behind: what it printed and the files that it wrote, as an outcome."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from workers import limits
from workers.processes.capture import Capture
from workers.processes.slot import Failed
from workers.reading.by_name.finding import ASKS_FOR_SIGNS
from workers.reading.located import Absent, read_place
from workers.reading.outputs import accept
from workers.reading.results import read_results, warnings_at
from workers.reading.text import fold, quote, uncoloured
from workers.spec import Outcome, Simulator
from workers.vectors import nested, vector_of

_PRINTED = ("standard output", "standard error")


def result_files(simulator: Simulator) -> list[str]:
    """Those that outputs are read from."""
    names = [simulator.results, *(place.get("file") for place in simulator.located.values())]
    return list(dict.fromkeys(name for name in names if name))


class ProgramOutput:
    def __init__(self, simulator: Simulator, folder: Path, stdout: Capture, stderr: Capture) -> None:
        self._simulator, self._folder = simulator, folder
        self._printed = dict(zip(_PRINTED, (stdout, stderr), strict=True))
        self._texts_read: dict[str, str] = {}

    def outcome(self, seconds: float) -> Outcome:
        """Raises `Failed`, or gives a failed outcome if some outputs were found."""
        simulator = self._simulator
        self._check_signs()
        places = {name: place for name, place in simulator.located.items() if not self._is_pin(name)}
        located = {fold(name) for name in places}
        rest = [name for name in simulator.outputs if not {fold(name), fold(vector_of(name))} & located]
        outcome = self._ordinary(rest, seconds) if rest or not located else Outcome({}, seconds)
        values: dict[str, object] = {
            name: one
            for name, one in nested(outcome.outputs, outcome.lengths).items()
            if fold(name) not in located
        }
        needed = {fold(one) for name in simulator.outputs for one in (name, vector_of(name))}
        sources, warnings = dict(outcome.sources), list(outcome.warnings)
        if simulator.succeeds_on:  # the run has said that it ended well
            warnings = [text for text in warnings if ASKS_FOR_SIGNS not in text]
        for name, place in places.items():
            file = place.get("file") or simulator.results
            try:
                text = self._whole(file or _PRINTED[0])
                reading = read_place(text, {**place, "file": file or ""})
                values[name], sources[name] = reading.value, reading.source
                warnings += warnings_at(text, name, place, reading)
            except (ValueError, Failed) as error:
                if fold(name) not in needed:
                    warnings.append(
                        f"The output {name!r}, which the job does not need, is not kept: {error}."
                    )
                elif not outcome.failure:
                    cause = f"output {name!r} {'is missing: ' * isinstance(error, Failed)}{error}"
                    again = error.retry if isinstance(error, Failed) else isinstance(error, Absent)
                    outcome = replace(outcome, failure=cause, retry=again, advice="")
        whole = accept(values, () if outcome.failure else simulator.outputs)
        outcome = replace(outcome, failure=whole.failure, retry=whole.retry) if whole.failure else outcome
        return replace(
            outcome, outputs=whole.outputs, lengths=whole.lengths, sources=sources, warnings=warnings
        )

    def excerpts(self) -> dict[str, str]:
        """For the log of a failed run."""
        paths = {name: self._folder / name for name in result_files(self._simulator)[:3]}
        return {name: Capture.of_file(path).excerpt() for name, path in paths.items() if _readable(path)}

    def _is_pin(self, name: str) -> bool:
        """Whether its place only says where to read it by its name."""
        return bool(self._simulator.located[name].get("by_name")) and fold(name) in map(
            fold, self._simulator.outputs
        )

    def _ordinary(self, outputs: list[str], seconds: float) -> Outcome:
        simulator, file = self._simulator, self._simulator.results
        if file is not None and not _readable(self._folder / file):
            raise Failed(
                f"the program wrote no readable {file!r}: set `results` to the file that it writes "
                f"(expected outputs: {', '.join(outputs)}; found: none)"
            )
        results = self._capture(file or _PRINTED[0])
        text = results.entire()
        pins = {name: place for name, place in simulator.located.items() if self._is_pin(name)}
        outcome = read_results(text or results.text(), outputs, simulator.patterns, seconds, pins)
        if outcome.failure and outcome.retry and text is None:
            hint = f"; it was cut: only the first and last {limits.KEPT_BYTES // 2**20} MiB were read"
            outcome = replace(outcome, failure=outcome.failure + hint)
        return replace(
            outcome, sources={n: one._replace(file=file or "") for n, one in outcome.sources.items()}
        )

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
        written = [name for name in result_files(self._simulator) if _readable(self._folder / name)]
        return ((name, self._whole(name)) for name in [*_PRINTED, *written])

    def _capture(self, name: str) -> Capture:
        if name not in self._printed and not _readable(self._folder / name):
            raise Failed(f"the program wrote no readable {name!r}")
        return self._printed.get(name) or Capture.of_file(self._folder / name)

    def _whole(self, name: str) -> str:
        if name not in self._texts_read:
            if (text := self._capture(name).entire()) is None:
                limit = f"{limits.WHOLE_BYTES // 2**20} MiB"
                raise Failed(f"{name} is over the limit of {limit} for reading it whole: write less", False)
            self._texts_read[name] = uncoloured(text)
        return self._texts_read[name]


def _readable(path: Path) -> bool:
    return path.is_file() and os.access(path, os.R_OK)
