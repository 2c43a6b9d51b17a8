"""The design problem as a mixed-integer programme."""
