"""Peers on the classic, the rough and the SimOpt problems, measured earlier with the same set-up.

That is the one which `direct.py` and `bayesian.py` describe, in other code. Only summaries remain.
`sscont` and `dualsourcing` were simoptlib's own models, run and judged on one pool of 200 and of 30
replications.
"""

Figure = tuple[float, float, int]  # median loss, share truly feasible, seeds

EARLIER: dict[tuple[str, int], dict[str, Figure]] = {
    ("toy", 20): {"botorch": (0.015, 0.8, 10), "cobyqa": (0.027, 0.9, 20), "nomad": (0.106, 1.0, 5)},
    ("toy", 60): {"botorch": (0.005, 1.0, 3), "cobyqa": (0.027, 0.9, 20), "nomad": (0.027, 1.0, 3)},
    ("inventory", 20): {"botorch": (0.026, 1.0, 10), "cobyqa": (0.089, 0.6, 20), "nomad": (0.187, 1.0, 5)},
    ("inventory", 60): {"botorch": (0.021, 1.0, 3), "cobyqa": (1.0, 0.45, 20), "nomad": (0.045, 1.0, 3)},
    ("hs43", 40): {"botorch": (0.017, 1.0, 10), "cobyqa": (0.058, 0.95, 20), "nomad": (0.141, 1.0, 5)},
    ("hs43", 120): {"botorch": (0.005, 1.0, 2), "cobyqa": (0.047, 0.95, 20), "nomad": (0.069, 1.0, 3)},
    ("cantilever", 50): {"botorch": (0.032, 0.8, 10), "cobyqa": (0.227, 0.9, 20), "nomad": (0.309, 1.0, 5)},
    ("cantilever", 150): {"botorch": (0.006, 1.0, 2), "cobyqa": (0.176, 0.9, 20), "nomad": (0.096, 1.0, 3)},
    ("hs100", 70): {"botorch": (0.031, 0.9, 10), "cobyqa": (0.127, 0.9, 20), "nomad": (0.217, 1.0, 5)},
    ("hs100", 210): {"botorch": (0.021, 1.0, 2), "cobyqa": (0.106, 0.9, 20), "nomad": (0.122, 1.0, 3)},
    ("capacity", 120): {"botorch": (0.078, 0.9, 10), "cobyqa": (0.283, 0.95, 20), "nomad": (0.335, 1.0, 5)},
    ("capacity", 360): {"cobyqa": (0.254, 0.95, 20), "nomad": (0.261, 1.0, 3)},
    ("ponds", 40): {"botorch": (0.46, 0.71, 7), "cobyqa": (1.0, 0.1, 10)},
    ("shifts", 30): {"botorch": (1.0, 0.29, 7), "cobyqa": (1.0, 0.4, 10)},
    ("servo", 20): {"botorch": (0.173, 0.86, 7), "cobyqa": (0.124, 0.6, 10)},
    ("mains", 50): {"botorch": (0.425, 1.0, 7), "cobyqa": (1.0, 0.2, 10)},
    ("ledge", 20): {"botorch": (0.135, 0.71, 7), "cobyqa": (0.072, 1.0, 10)},
    ("roomy", 20): {"botorch": (1.0, 1.0, 7), "cobyqa": (0.001, 1.0, 10)},
    ("tuned", 40): {"botorch": (1.0, 1.0, 7), "cobyqa": (0.014, 1.0, 10)},
    ("insure", 20): {"botorch": (0.114, 1.0, 7), "cobyqa": (0.705, 1.0, 10)},
    ("needle", 160): {"botorch": (0.338, 1.0, 1), "cobyqa": (0.308, 1.0, 10)},
    ("sscont", 20): {"botorch": (0.097, 1.0, 7), "cobyqa": (0.043, 1.0, 10)},
    ("dualsourcing", 20): {"botorch": (0.126, 1.0, 7), "cobyqa": (0.016, 1.0, 10)},
}

# The lowest median of any set-up, where it was not one of those above.
EARLIER_LOWEST = {("capacity", 360): 0.213}

# BoTorch's CPU seconds a run, on the tight budgets.
EARLIER_CPU = {
    "toy": 0.34,
    "inventory": 0.29,
    "hs43": 0.41,
    "cantilever": 0.37,
    "hs100": 0.53,
    "capacity": 0.43,
}
