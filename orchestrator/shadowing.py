"""Let a user's own `workers.py` live beside our package of that name."""

import sys
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from pkgutil import walk_packages

# The first is run by path, and never imported. The second's package loads the file for this system.
_SKIPPED = ("workers.processes.child", "workers.system.")


def load_our_workers() -> None:
    """If `import workers` would find the user's file, load all of ours and then give the name back.

    Python looks a dotted name up whole before it imports the parent, so `from workers.spec import ...`
    then finds ours, and `import workers` theirs.
    """
    ours = PathFinder.find_spec("workers", [str(Path(__file__).parents[1])])
    theirs = sys.modules.get("workers")
    first = getattr(theirs, "__spec__", None) if theirs else PathFinder.find_spec("workers")
    if ours is None or ours.loader is None or (first and first.origin == ours.origin):
        return
    sys.modules["workers"] = package = module_from_spec(ours)
    try:
        ours.loader.exec_module(package)
        for module in walk_packages(package.__path__, "workers."):
            if not module.name.startswith(_SKIPPED):
                import_module(module.name)
    finally:
        del sys.modules["workers"]
        if theirs:
            sys.modules["workers"] = theirs
