"""Where the public names live."""
# ruff: noqa: F401

from optimiser.certificate import Certificate, certify
from optimiser.exact import Exact, ExactResult, solve_exact
from optimiser.params import Goal, Search
from optimiser.solve import Result, solve
from optimiser.stopping import Progress
from optimiser.sweep import sweep
from scenarios.demand import DemandModel, demand_models
from scenarios.errors import InputError
from scenarios.events import Effect, Event, event_types
from scenarios.generate import Blueprint, generate
from scenarios.layout import Layout, layout_graph
from scenarios.layout_file import load_layout, save_layout
from scenarios.network import Network
from scenarios.problem import Problem
from scenarios.settings import Settings
from scenarios.sources import load_network
from scenarios.tabular.options import ReadOptions
from scenarios.world import Operations, World, load_world
from twin.assessment import Assessment, evaluate
from twin.dispatch import Dispatcher, dispatchers
from twin.evaluator import Evaluator
from twin.execution import Cluster, Processes, Serial
from twin.floor import Floor, Order
from twin.flow import FlowEvaluator
from twin.highs import HighsEvaluator
from twin.replay import Replay, Run, replay
from twin.statistics import Estimate
from twin.stress import compare, stress
from twin.twin_evaluator import TwinEvaluator
