"""Where the public names live."""
# ruff: noqa: F401

from optimiser.bounds.certificate import Certificate, certify
from optimiser.exact import Exact, ExactResult, solve_exact
from optimiser.search.params import Goal, Search
from optimiser.search.stopping import Progress
from optimiser.solve import Result, solve
from optimiser.studies.sweep import sweep
from scenarios.base.errors import InputError
from scenarios.design.layout import Layout, layout_graph
from scenarios.design.problem import Problem
from scenarios.io.benchmarks.generate import Blueprint, generate
from scenarios.io.layout_file import load_layout, save_layout
from scenarios.io.sources import load_network
from scenarios.io.tables.options import ReadOptions
from scenarios.model.network import Network
from scenarios.model.settings import Settings
from scenarios.uncertainty.demand import DemandModel, demand_models
from scenarios.uncertainty.events import Effect, Event, event_types
from scenarios.uncertainty.world import Operations, World, load_world
from twin.recourse.assessment import Assessment, evaluate
from twin.recourse.evaluator import Evaluator
from twin.recourse.flow import FlowEvaluator
from twin.recourse.highs import HighsEvaluator
from twin.recourse.statistics import Estimate
from twin.runtime.executors import Cluster, Processes, Serial
from twin.simulation.dispatch import Dispatcher, dispatchers
from twin.simulation.floor import Floor, Order
from twin.studies.replay import Replay, Run, replay
from twin.studies.stress import compare, stress
from twin.studies.twin_evaluator import TwinEvaluator
