"""SimILS and its parts."""
