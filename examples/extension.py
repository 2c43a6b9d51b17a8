"""A cost term, a flow constraint and a design constraint of your own. Load them with --plugin and --extension."""

import dctwin

KG_PER_UNIT_AND_KM = 0.002


@dctwin.extensions.register("green")
def green(view):
    """Pay for CO₂, keep the mean delivery short, and spend no more than a budget on sites."""
    co2 = KG_PER_UNIT_AND_KM * view.distance  # rows by facilities
    yield dctwin.CostTerm("carbon", "Carbon at 0.1 a kg", per_unit=0.1 * co2)
    yield dctwin.FlowConstraint("Mean km", view.distance, most=275, unshipped=500, as_mean=True)
    yield dctwin.DesignConstraint("Site budget", view.fixed_cost * view.is_site, most=215_000)
