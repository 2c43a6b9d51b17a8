"""Lower bounds, and the certificates made of them."""
