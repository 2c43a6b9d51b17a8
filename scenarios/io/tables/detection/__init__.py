"""Guessing which table holds what, and in which shape, from names, headers and ids."""
