"""Orders, and the sample path that says when they come and under which conditions."""
