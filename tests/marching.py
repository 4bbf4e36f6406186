"""The pieces of one march, for the tests that drive them by hand."""

import timerpde as tp
from timerpde.pde.mesh.domain import choose_domain
from timerpde.pde.schemes import SCHEMES
from timerpde.pde.stepping.march import March, Marches
from timerpde.problem import Problem
from timerpde.problem.lifetime import Lifetime
from timerpde.solving.window import choose_window

HESTON = tp.Heston(0.04, 2, 0.05, 0.5, -0.7)
MARKET = tp.Market(100, 0.03)


def domain_of(problem):
    lifetime = Lifetime(problem)
    needs = Marches(problem, SCHEMES["douglas"]).needs
    return choose_domain(needs, lifetime, choose_window(lifetime))


def march_of(option, model=HESTON, market=MARKET, grid=None, scheme="modified-craig-sneyd"):
    problem = Problem.checked(option, model, market)
    return March(Marches(problem, SCHEMES[scheme]), domain_of(problem), grid or tp.Grid(24, 8, 12))
