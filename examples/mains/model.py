"""EPANET's Net1 at its busiest hour, with uncertain demands, aged pipes and a fire at one junction."""

import random
from importlib.resources import files

from wntr.epanet.toolkit import ENepanet
from wntr.epanet.util import EN

NETWORK = str(files("wntr") / "library/networks/Net1.inp")
PIPES = ["12", "21", "22", "31", "111", "112", "121", "122"]
JUNCTIONS = ["11", "12", "13", "21", "22", "23", "31", "32"]


def simulate(inputs, seed):
    rng = random.Random(seed)
    epanet = ENepanet()
    epanet.ENopen(NETWORK, "net.rpt", "")
    try:
        for name, inches in zip(PIPES, inputs["pipe"], strict=True):
            pipe = epanet.ENgetlinkindex(name)
            epanet.ENsetlinkvalue(pipe, EN.DIAMETER, inches)
            epanet.ENsetlinkvalue(pipe, EN.ROUGHNESS, rng.uniform(85, 115))
        nodes = [epanet.ENgetnodeindex(name) for name in JUNCTIONS]
        burning, peak = rng.choice(nodes), rng.gauss(1.6, 0.15)
        for node in nodes:
            usual = epanet.ENgetnodevalue(node, EN.BASEDEMAND) * peak * rng.lognormvariate(0, 0.2)
            fire = rng.uniform(750, 1500)  # gallons a minute
            epanet.ENsetnodevalue(node, EN.BASEDEMAND, usual + fire * (node == burning))
        epanet.ENopenH()
        epanet.ENinitH(0)
        epanet.ENrunH()
        return {"pressure": min(epanet.ENgetnodevalue(node, EN.PRESSURE) for node in nodes)}
    finally:
        epanet.ENclose()
