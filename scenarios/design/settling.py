# TEMPORARY
from scenarios.design.fixing import fix_prices_and_demand


def settled(problem, plan):
    return fix_prices_and_demand(problem, plan), plan


def unsettled(problem, plan):
    return problem.given, plan
