"""Systems from many fields, each with a start to learn from and another to be tested on."""

from typing import NamedTuple


class System(NamedTuple):
    """The rates are over x, y, z and w, as far as the system has states."""

    name: str
    rates: str
    start: tuple[float, ...]
    other_start: tuple[float, ...]


SYSTEMS = [
    System("cooling", "0.31*(19 - x)", (88,), (4,)),
    System("growth", "0.27*x", (3.1,), (0.6,)),
    System("dimerisation", "0.9 - 0.35*x**2", (0.1,), (3.4,)),
    System("allee", "0.6*x*(1 - x/40)*(x/9 - 1)", (10.5,), (31,)),
    System("gompertz", "-0.45*x*log(x/60)", (1.5,), (22,)),
    System("draining_tank", "0.4 - 0.7*sqrt(x)", (9,), (4,)),
    System("elimination", "-1.9*x/(2.5 + x)", (11,), (5,)),
    System("double_well", "0.8*x - 0.3*x**3", (0.08,), (-0.7,)),
    System("gene_switch", "0.05 + 2.2*x**2/(1 + x**2) - 0.8*x", (0.6,), (1.1,)),
    System("spring", "y; -2.6*x", (0.7, 0), (-0.2, 1.3)),
    System("pendulum", "y; -1.7*sin(x)", (2.2, 0), (0.5, 1.1)),
    System("quadratic_drag", "y; -3.1*x - 0.3*y*abs(y)", (2, 0), (0.4, -2)),
    System("duffing", "y; 1.3*x - 0.9*x**3 - 0.25*y", (2.1, 0.3), (-0.6, 1.7)),
    System("rayleigh", "y; -2*x + 0.9*y - 0.4*y**3", (0.2, 0.1), (1.9, -1)),
    System("competition", "x*(1.4 - 0.5*x - 0.6*y); y*(0.9 - 0.2*x - 0.55*y)", (0.1, 2.6), (3.5, 0.4)),
    System("holling", "x*(1.8 - 0.3*x) - 2*x*y/(1 + x); 1.5*x*y/(1 + x) - 0.8*y", (4, 0.4), (1.5, 1.5)),
    System("fitzhugh_nagumo", "3*(x - x**3/3 - y + 0.5); 0.6*(x + 0.7 - 0.8*y)", (-1.5, 1), (1.8, -0.4)),
    System("schnakenberg", "0.3 - 2*x + 2*x**2*y; 1.3 - 2*x**2*y", (0.3, 0.5), (1.4, 1.2)),
    System("hopf", "0.6*x - 2*y - x*(x**2 + y**2); 2*x + 0.6*y - y*(x**2 + y**2)", (0.1, 0), (-1.3, 0.8)),
    System("coupled_phases", "1.2 + 0.5*sin(y - x); 2.4 - 0.5*sin(y - x)", (0.3, 0.1), (2, -1)),
    System("toggle", "3/(1 + y**2) - x; 2.6/(1 + x**2) - y", (3.5, 4), (0.2, 0.9)),
    System("absorption", "-1.1*x; 1.1*x - 0.35*y", (10, 0.5), (3, 4)),
    System("epidemic", "-1.6*x*y; 1.6*x*y - 0.4*y; 0.4*y", (0.97, 0.02, 0.01), (0.6, 0.1, 0.3)),
    System("rigid_body", "-0.9*y*z; 1.5*x*z; -0.6*x*y", (1, 0.2, 1.1), (0.4, 1, 1.3)),
    System("laser", "2*(y - x); 1.5*(x*z - y); 0.5*(4 - z) - 1.5*x*y", (0.05, 0.1, 0.3), (1.4, -0.3, 2)),
    System("lorenz_settling", "6*(y - x); x*(11 - z) - y; x*y - 1.9*z", (1, 3, 14), (-6, -2, 5)),
    System("two_springs", "y; -3*x + 1.2*z; w; 1.2*x - 2.1*z", (1, 0, -0.3, 0.4), (0, 1, 0.8, 0)),
]
