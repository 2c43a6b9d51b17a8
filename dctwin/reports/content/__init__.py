"""What a report is made of, whatever its medium: a summary, its listings and its wording."""
