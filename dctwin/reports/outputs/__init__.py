"""Summaries and graphics as terminal text, pages, files and notebook displays."""
