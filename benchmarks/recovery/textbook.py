"""Thirty textbook laws. They were written after the search was tuned, so they test how far it generalises."""

from __future__ import annotations

from ..paper.problems import Benchmark


def _law(name: str, formula: str, **ranges: tuple[float, float]) -> Benchmark:
    return Benchmark(name, formula, ranges, rows=200)


LAWS = (
    _law("pendulum", "2*pi*sqrt(l/g)*(1 + a^2/16)", l=(0.2, 3), g=(1.6, 25), a=(0.1, 1.2)),
    _law("radiative-exchange", "5.67e-8*s*(a^4 - b^4)", s=(0.1, 2), a=(400, 900), b=(250, 390)),
    _law("poiseuille", "pi*p*r^4/(8*m*l)", p=(1e3, 1e5), r=(1e-3, 1e-2), m=(1e-3, 0.1), l=(0.1, 5)),
    _law("bernoulli", "p + r*v^2/2 + 9.81*r*h", p=(1e4, 1e5), r=(700, 1300), v=(1, 12), h=(0, 10)),
    _law("lensmaker", "1/((n - 1)*(1/a + 1/b))", n=(1.3, 1.9), a=(0.1, 1), b=(0.1, 1)),
    _law("rydberg", "1.097e7*(1/m^2 - 1/n^2)", m=(1, 3), n=(3.5, 9)),
    _law("nernst", "e - 8.617e-5*t*log(q)/z", e=(0.2, 1.2), t=(270, 370), q=(0.01, 50), z=(1, 3)),
    _law("capacitor-charging", "v*(1 - exp(-t/(r*c)))", v=(1, 12), t=(0.1, 5), r=(1, 4), c=(0.5, 2)),
    _law("series-impedance", "sqrt(r^2 + (w*l - 1/(w*c))^2)", r=(1, 5), w=(0.5, 3), l=(0.5, 3), c=(0.2, 2)),
    _law("ballistic-range", "v^2*sin(2*a)/9.81", v=(5, 50), a=(0.1, 1.4)),
    _law("atwood-machine", "9.81*(a - b)/(a + b)", a=(1, 10), b=(1, 10)),
    _law("vis-viva", "sqrt(3.986e14*(2/r - 1/a))", r=(6.6e6, 1.2e7), a=(8e6, 4e7)),
    _law("barometric", "101325*(1 - 2.256e-5*h)^5.256", h=(0, 11000)),
    _law("eyring", "2.084e10*t*exp(-g/(8.314*t))", t=(270, 400), g=(5e4, 8e4)),
    _law("curie-weiss", "3.2/(t - 58) + 0.004", t=(70, 400)),
    _law("metal-heat-capacity", "6.9e-4*t + 4.8e-5*t^3", t=(0.5, 12)),
    _law("hall-petch", "70 + 0.74/sqrt(d)", d=(1e-6, 1e-4)),
    _law("herschel-bulkley", "12 + 3.4*g^0.62", g=(0.1, 200)),
    _law("van-deemter", "0.8 + 2.6/u + 0.11*u", u=(0.3, 25)),
    _law("holling-type-3", "0.9*n^2/(1 + 0.054*n^2)", n=(0.1, 25)),
    _law("annuity", "p*r/(1 - (1 + r)^(-n))", p=(1, 10), r=(0.01, 0.15), n=(2, 30)),
    _law("channel-capacity", "b*log(1 + s/n)/log(2)", b=(1, 20), s=(1, 50), n=(0.5, 5)),
    _law("malus", "i*cos(a - b)^2", i=(1, 10), a=(0, 3), b=(0, 3)),
    _law("loop-field", "6.283e-7*i*r^2/(r^2 + z^2)^1.5", i=(1, 10), r=(0.05, 0.5), z=(0, 0.6)),
    _law("incline-friction", "9.81*(sin(a) - m*cos(a))", a=(0.2, 1.3), m=(0.05, 0.6)),
    _law("log-mean-temperature", "(a - b)/log(a/b)", a=(30, 90), b=(5, 25)),
    _law("otto-cycle", "1 - r^(1 - g)", r=(4, 14), g=(1.2, 1.67)),
    _law("beam-deflection", "f*x^2*(3*l - x)/(6*k)", f=(1, 10), x=(0.1, 2), l=(2, 5), k=(1, 8)),
    _law("capillary-gravity-waves", "sqrt(9.81*k + 7.3e-5*k^3)", k=(10, 2000)),
    _law("heron", "sqrt((a + b + c)*(b + c - a)*(a + c - b)*(a + b - c))/4", a=(3, 5), b=(3, 5), c=(3, 5)),
)
