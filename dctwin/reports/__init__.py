"""Showing results: terminal, plots, HTML and tables. Nothing else prints."""
