"""A job's folder: its journal, its simulator as shipped, and the logs of failed runs."""

import json
import os
import re
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any, Self

from orchestrator.errors import BadInput, JobInterrupted
from orchestrator.job.packaging.package import Package
from orchestrator.journal.file import Reader, Writer, is_locked
from orchestrator.journal.kept import save_text
from orchestrator.journal.lines import FORMAT, Event
from orchestrator.journal.record import Record
from orchestrator.journal.warm import WarmStart
from workers import system

JOURNAL, RESULT = "journal.jsonl", "result.json"
# The events that can change an answer or its verdict
_REVISING = ("budget", "changed", "finished", "verified", "compared", "retracted")
_BUNDLE = re.compile(r"simulator-[0-9a-f]{16}\.zip")


def slug(name: str) -> str:
    """A job's name, safe in paths, shells and Dask's keys."""
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") or "job"


def new_id(name: str) -> str:
    return f"{slug(name)}-{secrets.token_hex(3)}"


def read_record(folder: Path) -> Record:
    """Without the lock, so the job may be running."""
    path = _journal_in(folder)
    try:
        running, events = is_locked(path), Reader(path).read()
    except OSError as error:
        raise BadInput(f"Cannot read {path}: {error.strerror}.") from None
    record = Record.of(_begun(events, folder))
    if not running:
        record.abandon()
    return record


def read_package(folder: Path, record: Record) -> Package:
    path = folder / Path(record.bundle).name
    if not path.is_file() or _bundle_name(bundle := path.read_bytes()) != path.name:
        raise BadInput(f"{path} is missing or damaged. Restore it from a copy of the job folder.")
    return Package(record.job, record.source, bundle)


class Journal:
    """A job, open for writing. With no `folder` it lives in memory.

    result.json is never behind the journal: it is removed before an event that outdates it is written.
    """

    def __init__(self, writer: Writer | None, events: list[Event], bundle: bytes | None) -> None:
        self.events, self.record = events, Record.of(events)
        self.listeners: list[Callable[[list[Event]], None]] = []
        self.preface: list[str] = []  # notices from before anyone listened
        self.failure_log = ""  # of the latest failed attempt
        self._writer, self._bundle, self._midway = writer, bundle, False
        self._result: str | None = None  # what result.json was last given to hold

    @classmethod
    def create(
        cls, folder: Path | None, package: Package, warm: WarmStart | None = None, job_id: str = ""
    ) -> Self:
        created = {"event": "created", "id": job_id or new_id(package.job.name)}
        events = [_stamp(created | (warm or WarmStart()).to_event() | _describe(package, folder), 1)]
        if folder is None:
            return cls(None, events, package.bundle)
        writer = _claim(folder)
        try:
            _save_bundle(folder, package.bundle)
            writer.append(events)
            system.sync_path(folder)
            system.sync_path(folder.absolute().parent)
        except BaseException:
            writer.close()
            raise
        return cls(writer, events, package.bundle)

    @classmethod
    def open(cls, folder: Path, patience: float = 0.5) -> Self:
        try:
            writer = Writer(_journal_in(folder), patience)
        except OSError as error:
            raise BadInput(f"Cannot write in {folder}: {system.why(error)}. Work on a copy of it.") from None
        try:
            events, torn = writer.recover()
            journal = cls(writer, _begun(events, folder), None)
            if torn:
                journal.forewarn(f"The journal's last line was torn; its {torn} bytes were cut off.")
            journal.save_result()
        except BaseException:
            writer.close()
            raise
        return journal

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._writer:
            self._writer.close()

    @property
    def folder(self) -> Path | None:
        """Where it is now."""
        return self._writer.path.parent if self._writer else None

    @property
    def package(self) -> Package:
        if self._bundle is None:
            assert self.folder is not None
            self._bundle = read_package(self.folder, self.record).bundle
        return Package(self.record.job, self.record.source, self._bundle)

    @property
    def disk_is_full(self) -> bool:
        return self._writer is not None and self._writer.disk_is_full

    def add(self, event: str, **fields: Any) -> None:
        self.add_all([{"event": event, **fields}])

    def add_all(self, events: list[Event]) -> None:
        """Sync the events to disk, and only then let them count."""
        if self._midway:  # Ctrl-C fell twice inside the last call: only the file knows how far that got
            raise JobInterrupted("The journal was interrupted while writing. Open the job again.")
        events = [_stamp(event, len(self.events) + offset) for offset, event in enumerate(events, 1)]
        if any(event["event"] in _REVISING for event in events):
            self._remove_result()
        try:
            self._midway = True
            if self._writer:
                self._writer.append(events)
            for event in events:
                self.record.apply(event)
            self.events += events
            self._midway = False
        except JobInterrupted:  # nothing was written
            self._midway = False
            raise
        except KeyboardInterrupt:
            self._read_again()
            raise
        for listener in self.listeners:
            listener(events)
        self.save_result()

    def notice(self, text: str, waiting: bool = False, caveat: bool = False) -> None:
        """A `caveat` bears on the answer, so the result's note repeats it."""
        self.add("notice", text=text, waiting=waiting, **({"caveat": True} if caveat else {}))

    def forewarn(self, text: str) -> None:
        """A notice from before the work begins, which is shown when it does."""
        self.notice(text)
        self.preface.append(text)

    def replace_package(self, package: Package, **fields: Any) -> None:
        if self.folder:
            _save_bundle(self.folder, package.bundle)
        self.add("changed", **_describe(package, self.folder), **fields)
        self._bundle = package.bundle

    def save_result(self) -> None:
        """Bring result.json up to date. Only a finished job has one."""
        record, text = self.record, ""
        if self._writer and record.state == "finished":
            text = json.dumps(record.outcome().to_dict(), indent=2) + "\n"
        if text == self._result or (folder := self.folder) is None:
            return
        with suppress(OSError):
            if (folder / RESULT).read_bytes() == text.encode() != b"":
                self._result = text
                return
        self._remove_result()
        self._result = text
        try:
            if text:
                save_text(folder, RESULT, text, sync=True)
        except OSError as error:
            with suppress(JobInterrupted):
                say = self.notice if self.listeners else self.forewarn
                say(f"Cannot write {RESULT}: {system.why(error)}. Mend that, and grsm resume will write it.")

    def save(self, name: str, text: str) -> None:
        """A file for people to read. The journal has what matters, so failing to write it stops nothing."""
        if not self.disk_is_full and (folder := self.folder):
            with suppress(OSError):
                save_text(folder, name, text)

    def _remove_result(self) -> None:
        self._result = None
        if folder := self.folder:
            with suppress(OSError):
                try:
                    system.unlink(folder / RESULT)
                except PermissionError:  # another program has it open, but may let it be emptied
                    os.truncate(folder / RESULT, 0)
                system.sync_path(folder)

    def _read_again(self) -> None:
        """After Ctrl-C, events may be on disk that the record lacks. Others hold it, so mend it in place."""
        if self._writer:
            self.events = self._writer.recover()[0]
        vars(self.record).update(vars(Record.of(self.events)))
        self._midway = False


def _stamp(event: Event, seq: int) -> Event:
    return {"v": FORMAT, "seq": seq, "time": round(time.time(), 3), **event}


def _describe(package: Package, folder: Path | None) -> Event:
    job, source = package.job.model_dump(mode="json"), package.source.model_dump(mode="json")
    source["folder"] = folder and os.path.abspath(folder)
    return {"job": job, "source": source, "bundle": _bundle_name(package.bundle)}


def _bundle_name(bundle: bytes) -> str:
    return f"simulator-{sha256(bundle).hexdigest()[:16]}.zip"


def _journal_in(folder: Path) -> Path:
    if not (folder / JOURNAL).is_file():
        raise BadInput(
            f"{folder} is not a job folder: it has no {JOURNAL}. Give the folder that grsm run made."
        )
    return folder / JOURNAL


def _begun(events: list[Event], folder: Path) -> list[Event]:
    if not events:
        raise BadInput(f"The job in {folder} never began, so no run is lost. Start it again with grsm run.")
    return events


def _claim(folder: Path) -> Writer:
    """A new or empty folder; or one whose making was cut short before the first event was whole."""
    taken = f"{folder} already holds a job. Go on with it (grsm resume {folder}), or choose another folder."
    try:
        folder.mkdir(parents=True, exist_ok=True)
        names = os.listdir(folder)
        if JOURNAL in names and b"\n" in (folder / JOURNAL).read_bytes():
            raise BadInput(taken)
        if any(
            name not in (JOURNAL, ".reserve", f".{JOURNAL}.holder") and not _BUNDLE.fullmatch(name)
            for name in names
        ):
            raise BadInput(f"{folder} is not empty. Choose a new folder for the job.")
        writer = Writer(folder / JOURNAL)
    except OSError as error:
        raise BadInput(f"Cannot make the job folder {folder}: {error.strerror}.") from None
    if writer.recover()[0]:
        writer.close()
        raise BadInput(taken)
    return writer


def _save_bundle(folder: Path, bundle: bytes) -> None:
    path = folder / _bundle_name(bundle)
    try:
        if not path.exists() or path.read_bytes() != bundle:
            path.write_bytes(bundle)
        system.sync_path(path)
    except OSError as error:
        raise JobInterrupted(f"Cannot write {path}: {error.strerror}. Make room for it.") from None
