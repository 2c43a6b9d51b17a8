"""The command line is a thin adapter that derives its flags from the jobs' requests."""
