"""A layout's mean flows, and the cost to serve that follows from them."""
