"""The cost terms and constraints that settings add. They are written as extensions, and take the same route."""

from collections.abc import Iterator

from scenarios.design.constraints import ServiceLevel
from scenarios.design.extensions import Extension, ModelView
from scenarios.model.terms import pairs_in


def service_levels(view: ModelView) -> Iterator[ServiceLevel]:
    """Yield the flow constraint of each service level. Its coefficient is 1 on the lanes that are short enough."""
    if view.distance is None:
        return
    for distance, share in pairs_in(view.settings.service).items():
        name = f"Share within {distance:,g}"
        yield ServiceLevel(name, view.distance <= distance, least=share, as_mean=True, distance=distance)


# These run, by their flags, whenever `Settings.widens_model`.
BUILT_IN: dict[str, Extension] = {"--service": service_levels}
