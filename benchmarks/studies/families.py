"""The studies. The method was developed on some, and the `held_out` ones were run only to be reported."""

from functools import partial

import numpy as np
from scipy.special import ndtr

from benchmarks.studies.case import Case, Measure
from orchestrator import Input

MEAN_COST, MEAN_LOAD = Measure("expected", "cost"), Measure("expected", "load")


def box(**sides: tuple) -> dict[str, Input]:
    """Each is the lower and the upper bound, and perhaps a start."""
    return {name: Input(*side) for name, side in sides.items()}


def softplus(x, width):
    return width * np.logaddexp(0, x / width)


# Calibration: a series of 40 values, with noise of about 3% of its peak, half of it common to neighbours

_TIMES = np.linspace(0, 1, 40)


def _series(curve):
    def model(x, z):
        mean = curve(x, _TIMES)
        drift = np.outer(z[0], np.sin(np.pi * _TIMES)) + np.outer(z[1], _TIMES)
        return {"series": mean + 0.02 * np.abs(mean).max() * (z[2:].T + drift)}

    return model


def _epidemic(x, t):
    susceptible, infected, found = 1.0, 10**x.seeded, []
    for _ in t:
        found.append(x.reported * infected)
        for _ in range(4):
            new = x.spread * susceptible * infected / 4
            susceptible, infected = susceptible - new, infected + new - x.recovery * infected / 4
    return 1000 * np.array(found)


def _calibration(name, held_out, curve, inputs, true) -> Case:
    goal, known = Measure("misfit", "series"), dict(zip(inputs, true, strict=True))
    return Case(
        "calibration",
        name,
        held_out,
        inputs,
        10 * len(inputs),
        _series(curve),
        goal,
        noises=42,
        true_inputs=known,
    )


CALIBRATION = [
    _calibration(
        "peak",
        False,
        lambda x, t: x.height * np.exp(-(((t - x.time) / x.width) ** 2)),
        box(height=(10, 100), time=(0.2, 0.8), width=(0.1, 0.5)),
        (72, 0.62, 0.18),
    ),
    _calibration(
        "epidemic",
        False,
        _epidemic,
        box(spread=(0.3, 1.0), recovery=(0.05, 0.3), seeded=(-3.5, -2), reported=(0.3, 1)),
        (0.52, 0.14, -2.4, 0.8),
    ),
    _calibration(
        "oscillator",
        True,
        lambda x, t: x.offset + x.size * np.exp(-x.damping * t) * np.cos(x.speed * t),
        box(offset=(-1, 1), size=(1, 5), damping=(0.5, 4), speed=(6, 14)),
        (0.4, 3.8, 1.3, 11.5),
    ),
    _calibration(
        "drug",
        True,
        lambda x, t: x.dose * (np.exp(-x.clearance * t) - np.exp(-x.uptake * t)),
        box(dose=(20, 100), clearance=(0.5, 4), uptake=(5, 25)),
        (44, 1.2, 19),
    ),
    _calibration(
        "growth",
        True,
        lambda x, t: (
            x.top / (1 + np.exp(-x.rate * (t - x.middle))) * (1 + x.season * np.sin(12 * t + x.phase))
        ),
        box(top=(50, 200), rate=(4, 16), middle=(0.2, 0.8), season=(0, 0.3), phase=(0, 2)),
        (160, 7, 0.38, 0.2, 0.5),
    ),
]


# Risk over seeds


def _newsvendor(x, z):
    demand = np.exp(4 + 0.3 * z[0] + 0.3 * x.advert)
    short = softplus(demand - x.order, 1)
    return {
        "cost": 5 * short
        + softplus(x.order - demand, 1)
        + 30 * (x.advert - 0.8) ** 2
        + 10 * (x.shelf - 1) ** 2
    }


def _moulding(x, z):
    spread = 0.3 + (x.heat - 1.2) ** 2 + 0.5 * (x.pressure - 2) ** 2 + 0.3 * x.speed
    return {"size": 10 + x.heat - x.speed + spread * z[0], "load": 3 / x.speed + x.pressure + 0.1 * z[1]}


def _portfolio(x, z):
    returns = np.exp([0.04 + 0.1 * z[0], 0.07 + 0.2 * (0.5 * z[0] + 0.87 * z[1]), 0.1 + 0.35 * z[2]]) - 1
    gain = x.bonds * returns[0] + x.shares * returns[1] + x.ventures * returns[2]
    return {
        "cost": -100 * gain,
        "load": -100 * (0.046 * x.bonds + 0.094 * x.shares + 0.175 * x.ventures) + 0 * gain,
    }


def _desks(x, z):
    waits = (
        -np.log(ndtr(z[0])) / (x.first - 1)
        - np.log(ndtr(z[1])) / (x.second - 1.5)
        - np.log(ndtr(z[2])) / x.third
    )
    return {"cost": x.first + 2 * x.second + 1.5 * x.third + 0.05 * z[3], "load": waits}


def _beam(x, z):
    sag = 40 * np.exp(0.25 * z[0]) / ((x.width + 0.1 * z[1]) * (x.depth + 0.1 * z[2]) ** 3)
    return {"cost": x.width * x.depth + 2 * sag + 0.5 * (x.width - 1.5) ** 2}


_risk = partial(Case, "risk")
RISK = [
    _risk(
        "newsvendor",
        False,
        box(order=(40, 200, 160), advert=(0, 2), shelf=(0, 3)),
        180,
        _newsvendor,
        Measure("cvar", "cost", 0.9),
    ),
    _risk(
        "moulding",
        False,
        box(heat=(0, 3, 2.4), pressure=(0, 4), speed=(0.5, 3, 2.5)),
        180,
        _moulding,
        Measure("std", "size"),
        MEAN_LOAD,
        4.0,
    ),
    _risk(
        "portfolio",
        True,
        box(bonds=(0, 1), shares=(0, 1), ventures=(0, 1, 0.8)),
        180,
        _portfolio,
        Measure("cvar", "cost", 0.9),
        MEAN_LOAD,
        -10.0,
        noises=3,
    ),
    _risk(
        "desks",
        True,
        box(first=(1.5, 6, 5), second=(2, 6, 5), third=(0.5, 5, 4)),
        180,
        _desks,
        MEAN_COST,
        Measure("quantile", "load", 0.9),
        3.0,
        noises=4,
    ),
    _risk(
        "beam",
        True,
        box(width=(0.8, 4, 3.5), depth=(1.5, 5, 4.5)),
        120,
        _beam,
        Measure("mean + 2 std", "cost"),
        noises=3,
    ),
]


# Scenarios


def _drawn(count: int, **keys) -> list[dict]:
    rng = np.random.default_rng(count)
    return [{key: draw(rng, index) for key, draw in keys.items()} for index in range(count)]


def _reservoir(x, z):
    spill = softplus(x.rain * (1 + 0.05 * z[0]) - 8 * x.volume**0.7 - 4 * x.outlet, 4)
    return {
        "cost": 3 * x.volume + x.outlet**2 + 2 * x.bank + 0.6 * spill,
        "load": x.outlet * x.rain / 30 / x.bank + 0.05 * z[1],
    }


def _years(x, z):
    """Each year has its own optimum and level, of which its name says nothing."""
    a, b, c, d = np.random.default_rng(int(x.year[1:])).normal(size=4)
    cost = (
        (x.a - 2 - 0.6 * a) ** 2 + (1 + 0.3 * np.tanh(b)) * (x.b - 1) ** 2 + 0.5 * (x.c - x.a) ** 2 + 1.5 * c
    )
    return {"cost": cost + 0.2 * z[0], "load": (3 + 0.5 * d) / (1 + x.a + x.c) + 0.02 * z[1]}


def _microgrid(x, z):
    short = softplus(
        x.demand * (1 + 0.04 * z[0]) - x.sun * x.panels - 0.6 * np.sqrt(x.panels * x.battery) - x.diesel, 0.7
    )
    return {
        "cost": x.panels + 0.8 * x.battery + 0.25 * x.diesel**2 + 3 * short + 0.1 * z[1],
        "load": short / x.demand,
    }


def _harbour(x, z):
    """Water comes over the wall when a high tide meets a long swell."""
    reach = x.tide + x.swell * np.sqrt(x.period) / (2 + x.armour) * (1 + 0.08 * z[0])
    over = softplus(reach - x.wall, 0.4)
    return {
        "cost": x.wall**1.3 + 1.2 * x.armour + x.pumps + 4 * over + 0.1 * z[1],
        "load": over / np.sqrt(x.pumps),
    }


def _bridge(x, z):
    wind, traffic = np.random.default_rng(int(x.case[1:])).uniform(0.3, 1.5, 2)
    stress = (6 * wind / (x.brace * x.pier) + 8 * traffic / x.deck**2) * (1 + 0.03 * z[0])
    return {
        "cost": x.deck * (2 + x.span) + x.brace + 2 * x.pier + 4 / x.span + 0.05 * z[1],
        "load": stress * (0.7 + 0.3 * x.span),
    }


def _harvest(x, z):
    rain, heat = np.random.default_rng(int(x.season[1:])).normal(size=2)
    water = 3 + rain + x.irrigation
    crop = (
        20
        * np.exp(-((water - 5 - 0.5 * heat) ** 2) / 12)
        * (1 - np.exp(-x.feed))
        * np.exp(-((x.sowing - 0.5 * heat) ** 2) / 6)
    )
    return {"cost": x.irrigation + 1.5 * x.feed - crop * (1 + 0.05 * z[0])}


_scenarios = partial(Case, "scenarios")
_RAIN = {"rain": lambda rng, _: round(float(rng.lognormal(3.4, 0.35)), 2)}
_SEA = {
    "tide": lambda rng, _: round(rng.normal(1.5, 0.5), 2),
    "swell": lambda rng, _: round(rng.gamma(4, 0.5), 2),
    "period": lambda rng, _: round(rng.uniform(6, 14), 1),
}
_GRID = {
    "sun": lambda rng, _: round(rng.uniform(0.3, 1), 3),
    "demand": lambda rng, _: round(rng.uniform(6, 12), 2),
}
_RESERVOIR, _MICROGRID = (
    box(volume=(1, 12, 10), outlet=(0.2, 4), bank=(0.5, 5, 4)),
    box(panels=(1, 15, 13), battery=(0.5, 12, 10), diesel=(0, 6)),
)
SCENARIOS = [
    _scenarios(
        "reservoir",
        False,
        _RESERVOIR,
        96,
        _reservoir,
        MEAN_COST,
        Measure("highest", "load"),
        1.5,
        scenarios=_drawn(16, **_RAIN),
    ),
    _scenarios(
        "years",
        False,
        box(a=(0, 5, 4.5), b=(-2, 3, -1), c=(0, 5, 4)),
        96,
        _years,
        MEAN_COST,
        MEAN_LOAD,
        0.5,
        scenarios=_drawn(16, year=lambda _, i: f"y{i}", weight=lambda rng, _: rng.uniform(0.5, 2)),
    ),
    _scenarios(
        "microgrid",
        True,
        _MICROGRID,
        96,
        _microgrid,
        MEAN_COST,
        MEAN_LOAD,
        0.03,
        scenarios=_drawn(16, **_GRID),
    ),
    _scenarios(
        "bridge",
        True,
        box(deck=(1, 5, 4.5), brace=(0.5, 5, 4), pier=(0.5, 4, 3.5), span=(0.5, 3)),
        128,
        _bridge,
        MEAN_COST,
        Measure("highest", "load"),
        4.0,
        scenarios=_drawn(16, case=lambda _, i: f"c{i}"),
    ),
    _scenarios(
        "harvest",
        True,
        box(irrigation=(0, 6, 5), feed=(0.2, 5, 4.5), sowing=(-3, 3, 1.5)),
        96,
        _harvest,
        Measure("cvar", "cost", 0.75),
        scenarios=_drawn(16, season=lambda _, i: f"s{i}"),
    ),
    Case(
        "500 scenarios",
        "reservoir-500",
        False,
        _RESERVOIR,
        96,
        _reservoir,
        MEAN_COST,
        Measure("cvar", "load", 0.9),
        1.5,
        scenarios=_drawn(500, **_RAIN),
    ),
    Case(
        "500 scenarios",
        "microgrid-500",
        False,
        _MICROGRID,
        96,
        _microgrid,
        MEAN_COST,
        MEAN_LOAD,
        0.03,
        scenarios=_drawn(500, **_GRID),
    ),
    Case(
        "500 scenarios",
        "harbour-500",
        True,
        box(wall=(1, 8, 7), armour=(0.5, 5, 4), pumps=(0.2, 4)),
        96,
        _harbour,
        MEAN_COST,
        MEAN_LOAD,
        0.15,
        scenarios=_drawn(500, **_SEA),
    ),
]


# Fidelity. `wrong` is 0 where a cheap level informs, and 1 where its optimum is somewhere else.


def _warm_up(wrong, x, z):
    """A short run of a queue starts empty, so it understates the waits, and it is noisier."""
    short = 1500 / x.level - 1
    away = wrong * short / 24
    wait = (1 / (x.first - 1) + 1.5 / (x.second - 1.2) + 0.8 / (x.third - 0.6)) / (1 + 0.008 * short)
    cost = (
        x.first
        + (1 - 1.5 * away) * 1.5 * x.second
        + (1 + 3 * away) * x.third
        + 3 * (x.fourth - 1 - 1.5 * away) ** 2
    )
    return {
        "cost": cost + 2 * z[0] / x.level**0.5,
        "load": wait * (1 + 0.6 * z[1] / x.level**0.5) * (1 - 0.4 * away),
    }


def _valley(wrong, x, z):
    coarse = (16 / x.level - 1) / 15
    a, b, c = (x.a, x.b, x.c) if not wrong * coarse else (-x.b, 0.5 - x.c, -x.a)
    cost = np.log1p(10 * (b - a**2) ** 2 + (1 - a) ** 2 + 10 * (c - b**2) ** 2 + (1 - b) ** 2)
    return {"cost": cost + coarse * (0.3 + 0.1 * x.a - 0.1 * x.c) + 0.05 * z[0]}


def _mesh(wrong, x, z):
    """A coarse mesh is too stiff."""
    error = (27 / x.level - 1) / 26
    t = np.array([x.a, x.b, x.c, x.d, x.e])
    sag = np.array([61, 37, 19, 7, 1])[:: -1 if wrong and error > 0.5 else 1] @ t**-3.0
    return {
        "cost": t.sum() + 0.05 * z[0],
        "load": sag * (1 - 0.15 * error + 0.02 * error * (x.a - x.e) + 0.02 * z[1]),
    }


def _hills(wrong, x, z):
    """Hartmann's function of three inputs, as a total over the horizon."""
    cheap = x.level < 20
    u = np.array([x.a, x.b, x.c]) if not (wrong and cheap) else 1 - np.array([x.b, x.c, x.a])
    steep = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    tops = 1e-4 * np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]])
    heights = np.array([1, 1.2, 3, 3.2]) + cheap * np.array([0.1, -0.1, -0.2, 0.1])
    return {"cost": x.level * (5 - heights @ np.exp(-(steep * (u - tops) ** 2).sum(axis=1)) + 0.05 * z[0])}


def _fidelity(name, held_out, model, inputs, levels, *bound) -> list[Case]:
    return [
        Case(
            kind,
            name + end,
            held_out,
            inputs,
            runs * len(inputs),
            partial(model, wrong),
            MEAN_COST,
            *bound,
            levels=levels,
        )
        for kind, end, wrong, runs in [
            ("fidelity", "", 0, 10),
            ("fidelity, few runs", "-few", 0, 4),
            ("misleading fidelity", "-wrong", 1, 10),
        ]
    ]


FIDELITY = [
    *_fidelity(
        "warm-up",
        False,
        _warm_up,
        box(first=(1.3, 6, 5), second=(1.5, 6, 5), third=(0.8, 5, 4), fourth=(0, 3)),
        (60, 300, 1500),
        MEAN_LOAD,
        2.0,
    ),
    *_fidelity(
        "valley", False, _valley, box(a=(-1.5, 1.5, -1), b=(-1.5, 1.5, 1), c=(-1.5, 1.5, -0.5)), (1, 16)
    ),
    *_fidelity("mesh", True, _mesh, box(**dict.fromkeys("abcde", (1, 10, 7))), (1, 5, 27), MEAN_LOAD, 1.0),
    *_fidelity("hills", True, _hills, box(a=(0, 1, 0.8), b=(0, 1, 0.2), c=(0, 1, 0.4)), (2, 20)),
]


# Conditional inputs


def _maintenance(x, z):
    if x.policy == "age":
        cost = 60 / x.interval + 0.012 * x.interval**1.7 + 1
    elif x.policy == "sensor":
        cost = 2.5 + 30 * (x.threshold - 0.35) ** 2 + 4 / x.checks + 0.2 * x.checks
    else:
        cost = 9.0
    return {"cost": cost + 0.4 * (x.spares - 3) ** 2 + 0.2 * z[0]}


def _plant(x, z):
    heat = (
        3 * (x.depth - 0.7) ** 2 + 2 * (x.flow - 0.3) ** 2 + 1
        if x.source == "ground"
        else 1.8 + 4 * (x.fan - 0.6) ** 2
    )
    store = 0.2 + 5 * (x.tank - 0.4) ** 2 + 2 * (x.lining - 0.8) ** 2 if x.storage else 0.8
    return {"cost": heat * (1 + 0.5 * store) + store + 0.05 * z[0]}


def _routing(x, z):
    if x.rule == "batch":
        cost, wait = 2 + 8 / x.size + (x.delay - 2) ** 2 / 4, 0.3 * x.size + 0.2 * x.delay
    elif x.rule == "priority":
        cost, wait = 3.5 + 6 * (x.share - 0.25) ** 2, 2.5 - x.share
    else:
        cost, wait = 5.0, 2.0
    return {"cost": cost + x.servers + 0.1 * z[0], "load": wait * 3 / x.servers * (1 + 0.03 * z[1])}


def _when(condition: str, **sides: tuple) -> dict[str, Input]:
    return {name: Input(*side, when=condition) for name, side in sides.items()}


_conditional = partial(Case, "conditional")
CONDITIONAL = [
    _conditional(
        "maintenance",
        False,
        {"policy": Input(choices=["failure", "age", "sensor"]), "spares": Input(0, 8)}
        | _when("policy == 'age'", interval=(3, 60))
        | _when("policy == 'sensor'", threshold=(0, 1), checks=(1, 20)),
        50,
        _maintenance,
        MEAN_COST,
    ),
    _conditional(
        "plant",
        True,
        {"source": Input(choices=["air", "ground"]), "storage": Input(choices=[False, True])}
        | _when("source == 'ground'", depth=(0, 1), flow=(0, 1))
        | _when("source == 'air'", fan=(0, 1))
        | _when("storage", tank=(0, 1), lining=(0, 1)),
        70,
        _plant,
        MEAN_COST,
    ),
    _conditional(
        "routing",
        True,
        {"rule": Input(choices=["fifo", "batch", "priority"]), "servers": Input(1, 8, 7)}
        | _when("rule == 'batch'", size=(1, 20), delay=(0, 6))
        | _when("rule == 'priority'", share=(0, 1)),
        50,
        _routing,
        MEAN_COST,
        MEAN_LOAD,
        3.0,
    ),
]

CASES = {case.name: case for case in CALIBRATION + RISK + SCENARIOS + FIDELITY + CONDITIONAL}
