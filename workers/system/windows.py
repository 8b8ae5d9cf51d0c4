"""Windows. `posix.py` explains each name."""

import errno
import os
import re
import shlex
import shutil
import signal
import stat
import struct
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any, Self

assert sys.platform == "win32"

import msvcrt

import psutil
import pywintypes
import win32api
import win32con
import win32event
import win32file
import win32job
import win32pipe
import win32security
import winerror

APART: dict[str, Any] = {"creationflags": subprocess.CREATE_NO_WINDOW}  # a hidden console of its own
HAS_BATCH_SYSTEMS = False
ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGBREAK)
STOP = WAKE = signal.SIGINT  # no other signal ends a sleep
STOPPED = (0xC000013A, 0x40010004)  # by Ctrl-C, and by a shutdown

_BUSY_SECONDS = 2.0  # for which a virus scanner or an indexer may hold a file
_LOCKED_BYTE = 2**30  # in units of 4 GiB. A lock stops readers too, so it lies far past the end.
_PIPE_BYTES = 2**20
_FIRST_PIPE_INSTANCE, _REJECT_REMOTE_CLIENTS = 0x80000, 0x8
_ACTIVE_IN_CMD = re.compile(r'["%!^&|<>\r\n]')
_CRASHES = {
    0xC0000005: "an access violation",
    0xC0000017: "memory ran out",
    0xC000001D: "an illegal instruction",
    0xC000007B: "a DLL is for another processor",
    0xC0000094: "a division by zero",
    0xC00000FD: "a stack overflow",
    0xC0000135: "a DLL is missing: install it, or list it in `files`",
    0xC0000139: "a DLL has the wrong version",
    0xC000013A: "Ctrl-C",
    0xC0000374: "a corrupt heap",
    0xC0000409: "it aborted",
}


@contextmanager
def _os_errors() -> Iterator[None]:
    """pywin32's own error is no OSError."""
    try:
        yield
    except pywintypes.error as error:
        raise OSError(0, error.strerror.rstrip("."), None, error.winerror) from None


# Files and locks


def portable(path: str) -> str:
    return path.replace("\\", "/")


def is_legal(path: PurePath) -> bool:
    return not any(
        re.search(r'(?i)[<>:"|?*\0-\x1f]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)$', part) for part in path.parts
    )


def is_program(path: Path, content: bytes) -> bool:
    """There are no run bits here, but a Linux worker needs them."""
    return content.startswith((b"#!", b"\x7fELF"))


sync = os.fsync


def sync_path(path: Path) -> None:
    """NTFS journals its folders itself, and they cannot be opened."""
    with suppress(PermissionError), path.open("r+b") as file:
        os.fsync(file.fileno())


def path_of(descriptor: int) -> Path:
    with _os_errors():
        return Path(win32file.GetFinalPathNameByHandle(msvcrt.get_osfhandle(descriptor), 0))


@contextmanager
def following(folder: Path) -> Iterator[Path]:
    """A folder with an open file in it cannot be renamed."""
    yield folder


def replace(draft: str | Path, path: str | Path) -> None:
    _patiently(lambda: os.replace(draft, path))


def unlink(path: str | Path) -> None:
    _patiently(lambda: os.unlink(path))


def remove(path: str) -> None:
    def force(action: Callable[[str], object], name: str, _: object) -> None:
        if action in (os.unlink, os.rmdir):
            with suppress(OSError):
                os.chmod(name, stat.S_IWRITE)
                action(name)

    def attempt() -> None:
        found = os.lstat(path)
        if stat.S_ISDIR(found.st_mode) and not found.st_reparse_tag:
            shutil.rmtree(path, onerror=force)
        else:
            force(os.unlink, path, None)
        if os.path.lexists(path):
            raise PermissionError

    with suppress(OSError):
        _patiently(attempt)


def _patiently(action: Callable[[], None]) -> None:
    """A file that any program has open can be neither removed nor replaced."""
    deadline = time.monotonic() + _BUSY_SECONDS
    while time.monotonic() < deadline:
        with suppress(PermissionError):
            return action()
        time.sleep(0.02)
    action()


def why(error: OSError) -> str:
    hint = " (if another program has it open, close it there)" * isinstance(error, PermissionError)
    return f"{error.strerror}{hint}"


def copy_owner(source: Path, target: str) -> None:
    with suppress(pywintypes.error):
        rights = win32security.DACL_SECURITY_INFORMATION
        win32security.SetFileSecurity(target, rights, win32security.GetFileSecurity(str(source), rights))


def make_private_folder(path: Path) -> None:
    if not path.is_dir():
        path.parent.mkdir(parents=True, exist_ok=True)
        with _os_errors():
            win32file.CreateDirectoryW(str(path), _private("OICI"))


def create_private(path: Path) -> int:
    with _os_errors():
        return _descriptor(
            win32file.CreateFile(
                str(path), win32con.GENERIC_WRITE, 0, _private(""), win32con.CREATE_NEW, 0, None
            )
        )


def _private(inheritance: str) -> Any:
    """All rights for this user and the system, and none from the folder above."""
    token = win32security.OpenProcessToken(win32api.GetCurrentProcess(), win32con.TOKEN_QUERY)
    user = win32security.GetTokenInformation(token, win32security.TokenUser)[0]
    rights = "".join(
        f"(A;{inheritance};FA;;;{who})" for who in (win32security.ConvertSidToStringSid(user), "SY")
    )
    attributes = pywintypes.SECURITY_ATTRIBUTES()
    attributes.bInheritHandle = False
    attributes.SECURITY_DESCRIPTOR = win32security.ConvertStringSecurityDescriptorToSecurityDescriptor(
        f"D:P{rights}", win32security.SDDL_REVISION_1
    )
    return attributes


def lock(descriptor: int, shared: bool = False) -> bool | None:
    place = pywintypes.OVERLAPPED()
    place.OffsetHigh = _LOCKED_BYTE
    flags = win32con.LOCKFILE_FAIL_IMMEDIATELY | (0 if shared else win32con.LOCKFILE_EXCLUSIVE_LOCK)
    try:
        win32file.LockFileEx(msvcrt.get_osfhandle(descriptor), flags, 1, 0, place)
    except pywintypes.error as error:
        return False if error.winerror == winerror.ERROR_LOCK_VIOLATION else None
    return True


def claim(held: ExitStack, name: str) -> bool:
    """It is a mutex's name. Access is denied to that of another user."""
    with suppress(PermissionError), _os_errors():
        mutex: Any = win32event.CreateMutex(None, False, f"Global\\grsm-{portable(name)}")
        if win32api.GetLastError() != winerror.ERROR_ALREADY_EXISTS:
            held.callback(mutex.Close)
            return True
        mutex.Close()
    return False


def allow_open_files(count: int) -> None:
    """Each process may have 8,192."""


def _descriptor(handle: Any) -> int:
    return msvcrt.open_osfhandle(handle.Detach(), os.O_NOINHERIT)


# Pipes


class Channel:
    """A named pipe, whose one connection is made at once."""

    def __init__(self, descriptor: int) -> None:
        self._file = open(descriptor, "r+b", buffering=0)  # noqa: SIM115
        self.fileno, self.close = self._file.fileno, self._file.close

    @classmethod
    def pair(cls) -> tuple[Self, Self]:
        name, both = rf"\\.\pipe\grsm-{os.urandom(16).hex()}", win32con.GENERIC_READ | win32con.GENERIC_WRITE
        kind = win32pipe.PIPE_ACCESS_DUPLEX | _FIRST_PIPE_INSTANCE
        with _os_errors():
            ours = win32pipe.CreateNamedPipe(
                name, kind, _REJECT_REMOTE_CLIENTS, 1, 2**16, 2**16, 0, _private("")
            )
            theirs = win32file.CreateFile(name, both, 0, None, win32con.OPEN_EXISTING, 0, None)
        return cls(_descriptor(ours)), cls(_descriptor(theirs))

    def send(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError:
            raise BrokenPipeError from None

    def receive(self, most: int) -> bytes:
        """It does not wait inside a read, which would hold up `hang_up`."""
        while not readable([self.fileno()], 1):
            pass
        try:
            return self._file.read(most)
        except OSError:
            return b""

    def send_descriptors(self, descriptors: Sequence[int]) -> None:
        handles = map(msvcrt.get_osfhandle, descriptors)
        self.send(struct.pack(f"{len(descriptors) + 1}q", os.getpid(), *handles))

    def receive_descriptors(self, count: int) -> list[int]:
        if not (data := self.receive(8 * (count + 1))):
            return []
        pid, *handles = struct.unpack(f"{count + 1}q", data)
        with _os_errors():
            owner, we = (
                win32api.OpenProcess(win32con.PROCESS_DUP_HANDLE, False, pid),
                win32api.GetCurrentProcess(),
            )
            same = win32con.DUPLICATE_SAME_ACCESS
            return [_descriptor(win32api.DuplicateHandle(owner, one, we, 0, False, same)) for one in handles]

    def hang_up(self) -> None:
        with suppress(pywintypes.error, ValueError):
            win32pipe.DisconnectNamedPipe(msvcrt.get_osfhandle(self.fileno()))


def pipe() -> tuple[int, int]:
    """A large one, so that a program does not wait between two looks of `readable`."""
    with _os_errors():
        ends = win32pipe.CreatePipe(None, _PIPE_BYTES)
    return _descriptor(ends[0]), _descriptor(ends[1])


def readable(descriptors: Sequence[int], seconds: float) -> list[int]:
    """Windows cannot wait for such pipes, so they are looked at, less often as time goes by."""
    began = time.perf_counter()
    while not (ready := list(filter(_has_news, descriptors))):
        if (waited := time.perf_counter() - began) >= seconds:
            break
        time.sleep(min(0.0005 + waited / 4, 0.02, seconds - waited))
    return ready


def _has_news(descriptor: int) -> bool:
    try:
        return bool(win32pipe.PeekNamedPipe(msvcrt.get_osfhandle(descriptor), 0)[1])
    except pywintypes.error:
        return True


# Processes


class ProcessTree:
    """A Job Object, which no descendant can leave. Windows ends them all if the guard itself is killed.

    The guard has a console of its own, so a Ctrl-C there reaches just this tree.
    """

    def __init__(self, owner: int) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._job: Any = None
        self._since = time.monotonic()
        signal.signal(STOP, lambda *_: None)
        with suppress(pywintypes.error):
            win32api.SetConsoleCtrlHandler(None, False)  # else programs inherit a disregard for Ctrl-C
        # No dialog may wait for a click, after a crash or for a missing DLL.
        win32api.SetErrorMode(win32con.SEM_FAILCRITICALERRORS | win32con.SEM_NOGPFAULTERRORBOX)

    def start(self, argv: list[str], folder: str, env: dict[str, str], streams: list[int]) -> int:
        env = {name.upper(): text for name, text in env.items()}
        if not (program := find_program(argv[0], Path(folder), env.get("PATH"))):
            raise OSError(errno.ENOENT, "")
        is_script = program.lower().endswith((".bat", ".cmd"))
        try:
            process = subprocess.Popen(
                _for_cmd(program, argv[1:], folder) if is_script else [program, *argv[1:]],
                cwd=folder,
                env=env,
                stdin=streams[2] if streams[2:] else subprocess.DEVNULL,
                stdout=streams[0],
                stderr=streams[1],
                creationflags=win32con.CREATE_SUSPENDED,  # until it is in the job
            )
        except OSError as error:
            if error.errno == errno.ENOEXEC or error.winerror == winerror.ERROR_EXE_MACHINE_TYPE_MISMATCH:
                raise ValueError(
                    'it is no Windows program. Name its interpreter first, as in ["{python}", "model.py"]'
                ) from None
            if error.errno in (errno.EACCES, errno.EINVAL, errno.ENOENT):
                raise ValueError(error.strerror) from None
            raise
        try:
            self._job = _job_of(process.pid)
            psutil.Process(process.pid).resume()
        except BaseException:
            process.kill()
            raise
        self._process, self._since = process, time.monotonic()
        return process.pid

    def wait(self, link: Channel) -> bool:
        while self.status() is None:
            if readable([link.fileno()], min(0.001 + (time.monotonic() - self._since) / 4, 0.1)):
                return True
        return False

    def status(self) -> int | None:
        return self._process.poll() if self._process else None

    def end(self, grace: float) -> int:
        process = self._process
        assert process
        if grace and process.poll() is None:
            with suppress(OSError):  # there is no console, as under pythonw
                os.kill(0, signal.CTRL_C_EVENT)
                self._wait_until_empty(grace)
        win32job.TerminateJobObject(self._job, 1)
        self._wait_until_empty(10)  # a process stuck in a driver must not hold up the job
        self._job.Close()
        self._process, self._since = None, time.monotonic()
        status = process.poll()
        return 1 if status is None else status

    def _wait_until_empty(self, seconds: float) -> None:
        began = time.monotonic()
        while _ids_in(self._job) and (waited := time.monotonic() - began) < seconds:
            time.sleep(min(0.001 + waited / 4, 0.05))


@_os_errors()
def _job_of(program: int) -> Any:
    job = win32job.CreateJobObject(None, f"grsm-run-{program}")
    limits = win32job.QueryInformationJobObject(job, win32job.JobObjectExtendedLimitInformation)
    limits["BasicLimitInformation"]["LimitFlags"] = (
        win32job.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE | win32job.JOB_OBJECT_LIMIT_DIE_ON_UNHANDLED_EXCEPTION
    )
    win32job.SetInformationJobObject(job, win32job.JobObjectExtendedLimitInformation, limits)
    rights = win32con.PROCESS_SET_QUOTA | win32con.PROCESS_TERMINATE
    win32job.AssignProcessToJobObject(job, win32api.OpenProcess(rights, False, program))
    return job


def _ids_in(job: Any) -> tuple[int, ...]:
    return tuple(win32job.QueryInformationJobObject(job, win32job.JobObjectBasicProcessIdList))


def _for_cmd(script: str, arguments: list[str], folder: str) -> str:
    """cmd reads a script's arguments as part of its lines, where no quoting keeps every sign as text."""
    if Path(script).is_relative_to(folder):
        script = f".\\{Path(script).relative_to(folder)}"
    for word in [*arguments, *re.findall("%", script)]:
        if sign := _ACTIVE_IN_CMD.search(word):
            raise ValueError(
                f"cmd would act on the {sign[0]!r} in {word!r}. Give a .bat script such text in a template, "
                "or call the program itself"
            )
    cmd = os.path.join(win32api.GetSystemDirectory(), "cmd.exe")
    return f'"{cmd}" /d /v:off /s /c "{command_line([script, *arguments])}"'


def members(guard: int, program: int) -> list[Any]:
    found = []
    with suppress(pywintypes.error):
        for pid in _ids_in(win32job.OpenJobObject(win32job.JOB_OBJECT_QUERY, False, f"grsm-run-{program}")):
            with suppress(psutil.Error):
                found.append(psutil.Process(pid))
    return found


def kill_group(program: int) -> None:
    """The tree has ended with its guard."""


def ending(status: int | None) -> str:
    if status is None or status < 0xC0000000:
        return f"exited with status {status}"
    if status > 0xFFFF0000:  # as after exit(-1)
        return f"exited with status {status - 2**32}"
    return f"crashed with status 0x{status:X}" + (f" ({_CRASHES[status]})" if status in _CRASHES else "")


def affinity() -> list[int]:
    """An affinity is of one group of 64 cores, and Windows spreads processes over the groups."""
    count = os.cpu_count() or 1
    return sorted(range(count) if count > 64 else psutil.Process().cpu_affinity())


def find_program(word: str, folder: Path, search: str | None = None) -> str | None:
    """As cmd does, it looks in the folder first, and supplies an ending."""
    search = os.environ.get("PATH", "") if search is None else search
    endings = (".com", ".exe", ".bat", ".cmd")
    for place in ["", *([] if os.path.dirname(word) else search.split(os.pathsep))]:
        for one in ("",) if word.lower().endswith(endings) else endings if place else (*endings, ""):
            if os.path.isfile(path := os.path.join(folder, place.strip('"'), word + one)):
                return os.path.abspath(path)
    return None


def split_command(line: str) -> list[str]:
    """A backslash is part of a path, unless it stands before a double quote."""
    return [word.replace("\0", "\\") for word in shlex.split(re.sub(r'\\(?!")', "\0", line))]


def command_line(words: Sequence[str], env: Mapping[str, str] = {}) -> str:
    quoted = [
        word if re.fullmatch(r"[\w.:/\\+-]+", word) else '"{}"'.format(word.replace('"', '""'))
        for word in words
    ]
    return "".join(f'set "{name}={text}" && ' for name, text in env.items()) + " ".join(quoted)


def fork_server() -> Any:
    return None


# Signals


def wake_main_thread() -> None:
    signal.raise_signal(WAKE)
