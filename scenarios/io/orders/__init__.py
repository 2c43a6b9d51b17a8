"""Reads order logs as shops export them, and fits networks to them.

`reader` leads the work. It opens the file (`columns`), finds what each column holds (`roles`), reads the lines'
cells (`lines`, `moments`, `destinations`), drops the lines that are no demand (`exclusions`), and returns an
`OrderLog`. `fitting` turns that into the tables of a network.

A log may have millions of rows. Arrow holds its columns, and Python sees each distinct value once (`encoding`).
"""
