"""Calibration, risk, scenarios, fidelity and conditional inputs, each beside the ways to do without."""
