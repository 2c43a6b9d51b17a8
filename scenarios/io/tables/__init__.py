"""Networks as people keep them: workbooks and CSV files.

Each layer imports only from those before it:

1. `sheets` reads a file of any format into rows of cells.
2. `parsing` cuts sheets into blocks, and reads a block's columns as ids, numbers, dates and coordinates.
3. `detection` guesses which table holds what, and in which shape.
4. `loading` turns the tables that were found into the arrays of a network.

`scenarios.io.chains` adds a supply chain's tables, and `scenarios.io.network_reader` runs all the steps in order.
"""
