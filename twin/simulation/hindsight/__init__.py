"""The least that any dispatcher could have paid, had it known every order and event in advance."""
