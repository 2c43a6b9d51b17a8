"""One function for each use case: a validated request in, an `Answer` out. Jobs write files but never print."""
