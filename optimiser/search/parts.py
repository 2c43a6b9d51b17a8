"""The parts that a search is handed, each the first of its kind that supports the problem."""

from dataclasses import dataclass, replace
from functools import cached_property

from optimiser.search.chain_regular_moves import ChainSwaps
from optimiser.search.chain_site_moves import ChainMoves
from optimiser.search.chain_sites import ChainSites
from optimiser.search.offer_moves import OfferSwaps, TradeSwaps
from optimiser.search.regular_moves import DualSwaps
from optimiser.search.site_moves import DualSiteMoves
from optimiser.search.sites import SiteSearch
from optimiser.search.trade_site_moves import TradeMoves
from optimiser.search.trade_sites import TradeSites
from scenarios.design.compiled import Compiled, first_supporting
from twin.recourse.evaluator import RecourseEvaluator, fastest_recourse, fitted_to
from twin.recourse.solver import Recourse

SITE_MOVES = (DualSiteMoves, ChainMoves, TradeMoves)
REGULAR_MOVES = (DualSwaps, ChainSwaps, TradeSwaps, OfferSwaps)
SITE_SEARCHES = (SiteSearch, ChainSites, TradeSites)


@dataclass(frozen=True)
class Parts:
    """A compiled problem with its recourse solver and moves."""

    data: Compiled
    recourse: Recourse
    site_moves: type[DualSiteMoves]
    regular_moves: type[DualSwaps]

    @classmethod
    def choose(cls, data: Compiled, recourse: Recourse | None = None) -> "Parts":
        return cls(
            data,
            fitted_to(data, recourse) if recourse else fastest_recourse(data),
            first_supporting("the search", SITE_MOVES, data),
            first_supporting("the search", REGULAR_MOVES, data),
        )

    def on(self, simpler: Compiled) -> "Parts":
        """The same parts for a relaxation of the problem."""
        return replace(self, data=simpler)

    @property
    def site_search(self) -> type[SiteSearch]:
        return first_supporting("the search", SITE_SEARCHES, self.data)

    @cached_property
    def hindsight(self) -> RecourseEvaluator:
        return RecourseEvaluator(self.data, self.recourse)
