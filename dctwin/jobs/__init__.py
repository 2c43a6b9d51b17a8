"""A job is the function for one use case: a validated request in, an `Answer` out. It writes files but never prints."""
