"""grsm: find the inputs that minimise a slow, noisy simulator's mean output, within bounds on others.

This package only gives the public names of `orchestrator` a second home.
"""

from typing import TYPE_CHECKING

import orchestrator

if TYPE_CHECKING:
    from orchestrator import *  # noqa: F403
else:
    __all__, __getattr__, __dir__ = orchestrator.__all__, orchestrator.__getattr__, orchestrator.__dir__
    __version__ = orchestrator.__version__
