"""Networks and order logs as people keep them: workbooks and CSV files."""
