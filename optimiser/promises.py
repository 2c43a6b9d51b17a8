# TEMPORARY
from optimiser.feasibility import Unmet as Unmet
