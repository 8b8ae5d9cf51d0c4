"""The examples that drive SWMM, EPANET and SUMO, judged by many fresh runs."""
