"""The Lagrangian relaxations that bound the nodes of the branch and bound, and the method that they share."""
