"""Showing results: terminal, plots, HTML and tables. Nothing else prints.

Each folder imports only from those before it:

- `content`: what a report is made of, whatever its medium: a summary, its listings and its wording.
- `costing`: a layout's mean flows, and the cost to serve that follows from them.
- `summaries`: a summary for each kind of result.
- `graphics`: the charts and maps for each kind of result.
- `outputs`: summaries and graphics as terminal text, pages, files and notebook displays.
"""
