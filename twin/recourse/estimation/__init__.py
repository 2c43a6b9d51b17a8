"""From scenarios' outcomes to a plan's reported figures and their confidence intervals."""
