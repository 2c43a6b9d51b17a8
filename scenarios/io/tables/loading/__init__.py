"""Turning the tables that were detected into the arrays and settings of a network."""
