"""The SimPy model: orders, dispatch, stock and the ledger of one replication."""
