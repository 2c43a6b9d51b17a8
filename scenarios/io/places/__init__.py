"""Coordinates for places that come without them."""
