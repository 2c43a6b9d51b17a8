"""Reads order logs as shops export them, and fits networks to them.

`reader` leads the work, and returns an `OrderLog`:

1. `columns` opens the export as one table. It finds the tables (`parts`, `stacks`), guesses how they belong together
   (`relations`) and joins them (`joins`).
2. `roles` finds what each column holds, by its header (`headers`, `log_table`) and by whose address it is
   (`addresses`). A mapping overrules each guess.
3. `lines` reads the cells, with `moments`, `rotated_dates`, `destinations` and `details`.
4. `exclusions` drops the lines that are no demand, and `plausibility` and `own_points` stop an unlikely reading.
5. `record` keeps the mapping and the account of what was read.

`fitting` turns the log into the tables of a network.

A log may have millions of rows. Arrow holds its columns, and Python sees each distinct value once (`encoding`).
"""
