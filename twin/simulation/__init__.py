"""The SimPy model: one replication of a layout, order by order, and what hindsight would have paid for it."""
