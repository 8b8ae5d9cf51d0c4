"""The shipped files, and private copies of them."""

import io
import os
import stat
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePath

from workers import system


def inside(name: str) -> str:
    """Normalise a path, which must stay inside a run's folder."""
    path = PurePath(name)
    if path.anchor or ".." in path.parts or not path.parts:
        raise ValueError(f"{name!r} is outside the run's folder: use a relative path without '..'")
    if not system.is_legal(path):
        raise ValueError(f"{name!r} cannot be a file's name on this system: rename it")
    return path.as_posix()


class Bundle:
    """A zip of the shipped files. Threads may share it."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        with self._open() as archive:
            self._members = {inside(member.filename): member for member in archive.infolist()}
        spellings: dict[str, str] = {}
        for name in self._members:
            if (other := spellings.setdefault(os.path.normcase(name), name)) != name:
                raise ValueError(f"{other!r} and {name!r} are one file on this system: rename one")

    def __contains__(self, name: str) -> bool:
        return name in self._members

    def read(self, name: str) -> bytes:
        if inside(name) not in self:
            raise ValueError(f"{name!r} was not shipped: list it in `files`")
        with self._open() as archive:
            return archive.read(self._members[inside(name)])

    def unpack(self, folder: Path, names: set[str] | None = None) -> None:
        """Write all the files, or those named, into a folder that does not have them."""
        folder.mkdir(exist_ok=True)
        past = time.time() - 60  # so that any edit moves the time, however coarse the file system's clock
        with self._open() as archive:
            for name in self._members if names is None else names:
                member, path = self._members[name], folder / name
                if member.is_dir():
                    path.mkdir(parents=True, exist_ok=True)
                    continue
                path.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(member) as source, path.open("wb") as target:
                    while chunk := source.read(2**20):
                        target.write(chunk)
                path.chmod(self.mode(name))
                os.utime(path, (past, past))

    def mode(self, name: str) -> int:
        return 0o755 if self._members[inside(name)].external_attr >> 16 & 0o111 else 0o644

    def _open(self) -> zipfile.ZipFile:
        return zipfile.ZipFile(io.BytesIO(self._data)) if self._data else zipfile.ZipFile(io.BytesIO(), "w")


class Snapshot:
    """A copy of a bundle as it stands now, to return to without unpacking everything again."""

    def __init__(self, bundle: Bundle, folder: Path) -> None:
        self._bundle, self._folder = bundle, folder
        self._marks = dict(_walk(str(folder), ""))

    def restore(self) -> None:
        """Remove new files and bring back shipped ones. What the model made while loading is its own."""
        now = dict(_walk(str(self._folder), ""))
        if now == self._marks:
            return
        changed = {name for name, mark in self._marks.items() if now.get(name) != mark}
        shipped = {name for name in changed if name in self._bundle}
        retyped = {name for name in changed & now.keys() if not self._marks[name]}
        for name in sorted((now.keys() - self._marks.keys()) | shipped | retyped):
            system.remove(path := str(self._folder / name))
            if os.path.lexists(path):
                raise OSError(f"{name} is in use")
        for name in sorted(changed):
            if not self._marks[name]:
                (self._folder / name).mkdir(parents=True, exist_ok=True)
        self._bundle.unpack(self._folder, shipped)
        self._marks = dict(_walk(str(self._folder), ""))


def _walk(folder: str, prefix: str) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Each path with a mark that changes when the file does. A folder's mark is empty."""
    for entry in list(os.scandir(folder)):
        info = os.lstat(entry.path)  # a folder's own listing may lag behind an open file
        if not stat.S_ISDIR(info.st_mode):
            yield prefix + entry.name, (info.st_mode, info.st_size, info.st_mtime_ns, info.st_ino)
        elif entry.name != "__pycache__":
            yield prefix + entry.name, ()
            yield from _walk(entry.path, f"{prefix}{entry.name}/")
