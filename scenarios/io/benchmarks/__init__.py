"""The benchmark instances of the facility-location literature."""
