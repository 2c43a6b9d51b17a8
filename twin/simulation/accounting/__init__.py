"""Entering shipments and charges in the ledger."""
