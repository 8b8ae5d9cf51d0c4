"""Gather a simulator's files into the zip that is shipped to workers."""

import ast
import glob
import io
import os
import stat
import zipfile
from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path
from unicodedata import normalize

from orchestrator.job import limits
from orchestrator.job.checks.placeholders import check_placeholders
from orchestrator.job.mistakes import Key, Mistake, did_you_mean
from orchestrator.job.model import Job
from workers import system
from workers.reading.text import decode

FUNCTION = ".grsm-function"  # the member that holds a pickled callable

Files = dict[str, Path]  # the name in the bundle: the file here


def gather_files(job: Job, root: Path) -> tuple[Files, str | None]:
    """What to ship from the job's folder `root`, and `python` as the workers should read it."""
    simulator, files = job.simulator, Files()
    for index, pattern in enumerate(simulator.files):
        files |= _matches(root, pattern, ("simulator", "files", index))
    for target, template in simulator.templates.items():
        key = ("simulator", "templates", target)
        files |= _matches(root, glob.escape(template), key)
        _check_size(files)
        if not _on_disk(root, template).is_file():
            raise Mistake(key, f"'{template}' must be one file.")
        check_placeholders(job, key, decode(_read(_on_disk(root, template))), own_braces=True)
    written = [simulator.results, *(place.file for place in simulator.outputs.values())]
    words = list(simulator.command or ())  # the program, and any file that it is given
    if (
        words
        and _inside(words[0])
        and (program := system.find_program(words[0], root, ""))
        and Path(program).is_relative_to(root)
    ):
        words.append(os.path.relpath(program, root))  # its ending may have been left out
    for word in words:
        if _inside(word) and word not in written and os.path.isfile(path := _on_disk(root, word)):
            files[system.portable(os.path.normpath(word))] = path
            files |= _local_imports(path, root) if word.endswith(".py") else {}
    python = _gather_python(simulator.python, root, files) if simulator.python else None
    _check_size(files)
    return files, python


def decks(job: Job, root: Path) -> list[str]:
    """The text of each template, once `gather_files` has found them."""
    return [decode(_read(_on_disk(root, template))) for template in job.simulator.templates.values()]


def pack(files: Files, function: bytes | None = None) -> tuple[bytes, dict[str, str]]:
    """The zip, which depends on names, contents and run bits alone; and each file's SHA-256."""
    buffer, digests = io.BytesIO(), {}
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, path in sorted(files.items()):
            member, data = _member(name), _read(path)
            member.external_attr = (stat.S_IFREG | (0o755 if system.is_program(path, data) else 0o644)) << 16
            archive.writestr(member, data, zipfile.ZIP_DEFLATED, compresslevel=1)
            digests[name] = sha256(data).hexdigest()
        if function is not None:
            archive.writestr(_member(FUNCTION), function, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue(), digests


def _member(name: str) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name)
    member.create_system = 3  # Unix, whose run bits it has wherever it is made
    return member


def packed_function(bundle: bytes) -> bytes | None:
    with zipfile.ZipFile(io.BytesIO(bundle)) as archive:
        return archive.read(FUNCTION) if FUNCTION in archive.namelist() else None


def _on_disk(root: Path, name: str) -> Path:
    """A job file is read with its accents composed, but a Mac may have stored the name with them apart."""
    apart = root / normalize("NFD", name)
    return apart if os.path.exists(apart) and not os.path.exists(root / name) else root / name


def _inside(path: str) -> bool:
    return not Path(path).anchor and os.path.normpath(path).split(os.sep)[0] != ".."


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise Mistake(("simulator",), f"cannot read {path}: {error.strerror}.") from None


def _matches(root: Path, pattern: str, key: Key) -> Files:
    if not _inside(pattern):
        raise Mistake(
            key, f"'{pattern}' is outside the job's folder. Copy it there, or link to it from there."
        )
    names = [pattern] if os.path.exists(root / pattern) else glob.glob(pattern, root_dir=root, recursive=True)
    paths = (path for name in names for path in _walk(root / name, root))
    files = {system.portable(os.path.relpath(path, root)): path for path in paths}
    if not files and (apart := normalize("NFD", pattern)) != pattern:
        files = _matches(root, apart, key)
        return files | {normalize("NFC", name): path for name, path in files.items()}
    if not files:
        hint = did_you_mean(pattern, glob.glob("*", root_dir=root) + glob.glob("*/*", root_dir=root))
        raise Mistake(key, f"no file matches '{pattern}' in {root}.{hint}")
    return files


def _walk(path: Path, root: Path) -> Iterator[Path]:
    """The file, or a folder's files. Job folders and caches change as we run, so they are left out."""
    if any(_is_ours(folder) for folder in path.parents if root in folder.parents):
        return
    if path.is_file():
        yield path
    for folder, folders, names in os.walk(path):
        if Path(folder) != root and _is_ours(Path(folder)):
            folders.clear()
            continue
        folders[:] = [name for name in folders if not name.startswith(".")]
        yield from (file for name in names if (file := Path(folder, name)).is_file())


def _is_ours(folder: Path) -> bool:
    return folder.name == "__pycache__" or (folder / "journal.jsonl").exists()


def _check_size(files: Files) -> None:
    size = sum(path.stat().st_size for path in files.values())
    if size > limits.SHIPPED_BYTES or len(files) > limits.SHIPPED_FILES:
        raise Mistake(
            ("simulator", "files"),
            f"{len(files)} files of {size / 2**20:.0f} MiB in all are over the limit of "
            f"{limits.SHIPPED_FILES} files and {limits.SHIPPED_BYTES // 2**20} MiB. "
            "Install large data on the workers, and give the simulator its path.",
        )


def _gather_python(python: str, root: Path, files: Files) -> str:
    key = ("simulator", "python")
    source, _, function = (part.strip() for part in python.rpartition(":"))
    if not source or not function:
        raise Mistake(key, f"'{python}' needs a file and a function, as in \"model.py:simulate\".")
    if not source.endswith(".py"):
        local = list(_module_files(root, source))
        if not local:
            return f"{source}:{function}"  # installed on the workers
        source = os.path.relpath(local[-1], root)
    path = Path(os.path.normpath(root / source))
    if not path.is_file():
        hint = did_you_mean(source, glob.glob("*.py", root_dir=root))
        raise Mistake(key, f"there is no file '{source}' in {root}.{hint}")
    try:
        names = _names_bound(ast.parse(_read(path), path.name))
    except (SyntaxError, ValueError) as error:
        raise Mistake(key, f"{source} is not valid Python: {error}.") from None
    if function.split(".")[0] not in names and not names & {"*", "__getattr__"}:
        raise Mistake(key, f"{source} defines no '{function}'.{did_you_mean(function, names)}")
    home = root if path.is_relative_to(root) else path.parent
    files |= _local_imports(path, home)
    return f"{path.relative_to(home).as_posix()}:{function}"


def _names_bound(tree: ast.AST) -> set[str]:
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
        elif isinstance(node, ast.alias):
            names.add(node.asname or node.name.split(".")[0])
    return names


def _local_imports(script: Path, root: Path) -> Files:
    """The script, and every module under `root` that it imports, directly or not."""
    files, queue = Files(), [Path(os.path.normpath(script))]
    while queue:
        path = queue.pop()
        if not path.is_relative_to(root) or (name := path.relative_to(root).as_posix()) in files:
            continue
        files[name] = path
        queue += _module_files(root, ".".join(path.relative_to(root).parts[:-1]))
        try:
            nodes = list(ast.walk(ast.parse(_read(path))))
        except (SyntaxError, ValueError):
            continue  # the run will report it, if it is really imported
        for node in nodes:
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix, level = f"{getattr(node, 'module', None) or ''}.", getattr(node, "level", 0)
                homes = path.parents[level - 1 : level] if level else (script.parent, root)
                queue += (f for h in homes for a in node.names for f in _module_files(h, prefix + a.name))
    return files


def _module_files(home: Path, dotted: str) -> Iterator[Path]:
    for part in filter(None, dotted.split(".")):
        home = home / part
        yield from filter(os.path.isfile, (home / "__init__.py", home.parent / f"{part}.py"))
