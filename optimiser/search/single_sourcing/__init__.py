"""What the search adds where each customer has one regular site."""
