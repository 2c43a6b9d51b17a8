"""Where the public names live."""
# ruff: noqa: F401

from optimiser.certificate import Certificate, certify
from optimiser.exact import ExactResult, solve_exact
from optimiser.params import Exact, Goal, Search
from optimiser.search.control.monitor import Progress
from optimiser.solve import Result, solve
from optimiser.studies.greenfield import Greenfield, greenfield
from optimiser.studies.regret import WhatIf, regret
from optimiser.studies.sweep import sweep
from optimiser.studies.today import Change, against_today, layout_for
from optimiser.studies.why import Explanation, explain
from scenarios.base.errors import InputError, RunError
from scenarios.design.constraints import DesignConstraint, FlowConstraint
from scenarios.design.cost_terms import CostTerm
from scenarios.design.extensions import ModelView, extensions
from scenarios.design.features import Feature
from scenarios.design.graph import layout_graph
from scenarios.design.holdout import hold_out
from scenarios.design.layout import Layout
from scenarios.design.open_network import OpenNetwork
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.io.benchmarks.generate import generate
from scenarios.io.cases_file import load_cases
from scenarios.io.frames import network_from_frames
from scenarios.io.layout_file import load_layout, save_layout
from scenarios.io.mapping_writer import write_mapping
from scenarios.io.options import Blueprint, ReadOptions
from scenarios.io.points import load_demand
from scenarios.io.sources import load_network
from scenarios.io.world_file import load_world
from scenarios.model.demand_points import DemandPoints
from scenarios.model.network import Network
from scenarios.model.settings import Settings
from scenarios.uncertainty.demand import DemandModel, demand_models
from scenarios.uncertainty.events import Effect, Event, event_types
from scenarios.uncertainty.inventory import Inventory, StockRule
from scenarios.uncertainty.sampling import Sample
from scenarios.uncertainty.world import Operations, World
from twin.recourse.estimation.assessing import evaluate
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.evaluator import Evaluator, FlowEvaluator, HighsEvaluator
from twin.recourse.outcomes import Outcomes
from twin.recourse.solver import Recourse, recourse_solvers
from twin.recourse.statistics import Estimate
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.cluster import Cluster
from twin.runtime.executors import Serial
from twin.runtime.processes import Processes
from twin.simulation.dispatch import Dispatcher, dispatchers
from twin.simulation.floor import Floor, Order
from twin.studies.measures import Replay
from twin.studies.replay import replay
from twin.studies.run import Run
from twin.studies.stress import compare, stress
from twin.studies.twin_evaluator import TwinEvaluator
