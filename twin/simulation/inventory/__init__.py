"""Planning real inventory: how much stock each site holds of each product, and where it reorders."""
