"""All that differs between operating systems. Both files have these names, and `posix.py` explains them."""

import sys

if sys.platform == "win32":
    from workers.system.windows import *
else:
    from workers.system.posix import *

__all__ = [
    # Files
    "portable", "is_legal", "is_program", "sync", "sync_path", "path_of", "following", "replace", "unlink",
    "remove", "why", "copy_owner", "make_private_folder", "create_private", "allow_open_files",
    # Locks and pipes
    "lock", "claim", "Channel", "pipe", "readable",
    # Processes
    "APART", "HAS_BATCH_SYSTEMS", "ProcessTree", "members", "kill_group", "ending", "affinity", "fork_server",
    "find_program", "split_command", "command_line",
    # Signals
    "ENDINGS", "STOP", "STOPPED", "WAKE", "wake_main_thread",
]  # fmt: skip
