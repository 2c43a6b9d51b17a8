"""Networks as people keep them: workbooks and CSV files."""
