"""The command line: a thin adapter that derives its flags from the jobs' requests."""
