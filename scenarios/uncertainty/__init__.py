"""What is random: demand, events, orders, and the samples drawn from them."""
