"""The choice of a relaxation for a problem."""

from optimiser.bounds.relaxations.base import Relaxation
from optimiser.bounds.relaxations.chain import ChainRelaxation
from optimiser.bounds.relaxations.transport import TransportRelaxation
from scenarios.design.compiled import Compiled
from scenarios.design.features import first_supporting

RELAXATIONS: tuple[type[Relaxation], ...] = (TransportRelaxation, ChainRelaxation)  # the fast case comes first


def relaxation_for(data: Compiled) -> type[Relaxation]:
    """Return the first relaxation that supports the problem, or refuse the problem."""
    return first_supporting("the certificate", RELAXATIONS, data)
