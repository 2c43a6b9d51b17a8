"""Order logs, and networks fitted to them."""
