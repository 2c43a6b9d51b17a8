"""Each kind of result as a `Summary`. A `summarise_` function makes one, and an `add_` function extends one."""
