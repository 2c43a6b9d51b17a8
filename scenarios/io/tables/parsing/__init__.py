"""Sheets cut into blocks, and blocks read as tables whose columns have roles and types."""
