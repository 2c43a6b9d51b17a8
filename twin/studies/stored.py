"""Bringing the ledgers in the checkpoints of earlier releases up to date."""

from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.progress import note
from scenarios.design import counters
from twin.simulation.accounting.books import Books
from twin.simulation.hindsight.recourse import Hindsight
from twin.simulation.initial_state import InitialState
from twin.simulation.ledger import CAUSES, Figure, Ledger, SiteFigure
from twin.simulation.network.depots import Depots
from twin.simulation.orders.sample_path import SamplePath
from twin.simulation.setup import Setup

FIRST_BAND = Figure.LENGTH + 1  # the column at which the second release kept its bands of distance among the figures


def brought_up_to_date(setup: Setup, replication: int, stored: Ledger) -> Ledger | None:
    """Return a finished task's ledger in today's form, or None if the replication must be run again."""
    if stored.measured.ndim > 1:
        return stored
    if stored.figures.shape[1] >= FIRST_BAND:
        return _from_second_release(setup, stored)
    note("The checkpoint is from an earlier release. Its replications are corrected, or run again where need be.")
    return _from_first_release(SamplePath(setup, replication), stored)


def _from_second_release(setup: Setup, stored: Ledger) -> Ledger:
    """Rearrange a ledger whose figures all stand. Where it has no causes of dispatch cost, they stay unknown."""
    figures = np.zeros((len(stored.figures), len(Figure)))
    figures[:, :FIRST_BAND] = stored.figures[:, :FIRST_BAND]
    figures[np.isnan(figures[:, CAUSES]).any(axis=1), Figure.SUPPLY] = np.nan
    ledger = Ledger(figures, stored.sites[:, : setup.site_layers], stored.figures[:, FIRST_BAND:])
    return replace(ledger, measured=_measured_service(setup, ledger))


def _measured_service(setup: Setup, ledger: Ledger) -> Floats:
    """Return the measures of the service levels, which were the only flow constraints, with all lanes as regular."""
    data = setup.problem.compiled
    measured = np.zeros((len(ledger.figures), len(data.measures), len(counters.CHANNELS)))
    if data.distance_bands:
        bands = data.distance_bands.bands_of(data.distance_bands.length)
        for number, level in enumerate(data.flow_constraints):
            near_bands = np.unique(bands[level.coefficient > 0])
            measured[:, number, counters.ON_REGULAR] = ledger.by_band[:, near_bands].sum(axis=1)
    return measured


def _from_first_release(sample_path: SamplePath, stored: Ledger) -> Ledger | None:
    """Give a ledger's shipments a closing charge and a true hindsight. Their causes and distances cannot be told.

    Return None if the shipments themselves followed rules that were wrong: with backorders, or a change in a period.
    """
    periods = list(sample_path.periods())
    if sample_path.setup.world.operations.backorder_cost is not None or any(len(one.spans) > 1 for one in periods):
        return None
    initial_state = InitialState.fresh(sample_path)
    books = Books(sample_path)
    ledger = books.ledger
    ledger.figures[:, : stored.figures.shape[1]] = stored.figures
    ledger.sites[:, : stored.sites.shape[1]] = stored.sites
    hindsight = Hindsight(sample_path, initial_state)
    depots = Depots(sample_path.resources, sample_path.setup.buffers, initial_state.buffers)
    for period in periods:
        hindsight.add(period)
        depots.open_period(period.spans[0].conditions)
        depots.shipped[:] = ledger.sites[period.number, SiteFigure.SHIPPED].tolist()
        depots.close_period()
    initial_state.charge_closing(books, (), depots.owed, periods[-1].outsourcing_rate)
    books.compare_with(hindsight.books())
    ledger.figures[:, [Figure.LENGTH, *CAUSES]] = np.nan
    ledger.sites[:, SiteFigure.DISPATCH_COST] = np.nan
    ledger.by_band[:] = np.nan
    return ledger
