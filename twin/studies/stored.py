"""Replications from checkpoints that were written before the twin closed its books."""

import numpy as np

from twin.simulation.books import Books
from twin.simulation.depots import Depots
from twin.simulation.hindsight import Hindsight
from twin.simulation.ledger import CAUSES, Figure, Ledger, SiteFigure
from twin.simulation.opening import Opening
from twin.simulation.script import Script


def is_current(ledger: Ledger) -> bool:
    return ledger.figures.shape[1] >= len(Figure)


def brought_up_to_date(script: Script, stored: Ledger) -> Ledger | None:
    """Its shipments stand, and get a closing charge and a true hindsight. Their causes cannot be told.

    None if the shipments themselves followed rules that were wrong: with backorders, or a change within a period.
    """
    periods = list(script.periods())
    if script.setup.world.operations.backorder_cost is not None or any(len(one.spans) > 1 for one in periods):
        return None
    opening = Opening.fresh(script)
    books = Books(script.network, script.length, script.setup.bands)
    figures, sites = books.ledger
    figures[:, : stored.figures.shape[1]], sites[:, : stored.sites.shape[1]] = stored
    hindsight = Hindsight(script, opening)
    depots = Depots(script.network.capacity, script.setup.buffers, opening.stock, opening.refills, opening.owed)
    for period in periods:
        hindsight.add(period)
        depots.open_period(period.spans[0].conditions)
        depots.shipped[:] = sites[period.number, SiteFigure.SHIPPED].tolist()
        depots.close_period()
    opening.close(books, (), depots.owed, periods[-1].outsourcing_rate)
    books.beside(hindsight.books())
    figures[:, Figure.LENGTH :] = figures[:, CAUSES] = sites[:, SiteFigure.DISPATCH_COST] = np.nan
    return books.ledger
