"""Simulation optimisation of a chosen layout's stock in the twin."""
