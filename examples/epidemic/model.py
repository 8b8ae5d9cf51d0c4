"""Influenza among 763 boys, by Gillespie's algorithm in GillesPy2. A boy in bed passes nothing on."""

import numpy as np
from gillespy2 import Model, NumPySSASolver, Parameter, Reaction, Species

BOYS, DAYS = 763, 14


def simulate(inputs, seed):
    model = Model(name="school")
    counts = {"well": BOYS - inputs["first"], "infectious": inputs["first"], "in_bed": 0}
    model.add_species([Species(name=name, initial_value=count) for name, count in counts.items()])
    steps = {
        "catch": ({"well": 1, "infectious": 1}, {"infectious": 2}, inputs["contacts"] / BOYS),
        "go_to_bed": ({"infectious": 1}, {"in_bed": 1}, 1 / inputs["infectious"]),
        "get_up": ({"in_bed": 1}, {}, 1 / inputs["ill"]),
    }
    for name, (before, after, rate) in steps.items():
        model.add_parameter(Parameter(name=f"{name}_rate", expression=rate))
        model.add_reaction(Reaction(name=name, reactants=before, products=after, rate=f"{name}_rate"))
    model.timespan(np.arange(DAYS))
    return {"in_bed": NumPySSASolver(model=model).run(seed=seed)[0]["in_bed"]}
