"""The twin of a supply chain, with real inventory."""
