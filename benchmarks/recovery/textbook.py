"""Thirty textbook laws that the search was never tuned on, so they test how far it generalises."""

from __future__ import annotations

from ..paper.problems import law

LAWS = (
    law("escape-velocity", "sqrt(1.3348e-10*m/r)", m=(1e22, 6e24), r=(1e6, 7e6)),
    law("hohmann-burn", "sqrt(m/a)*(sqrt(2*b/(a + b)) - 1)", m=(1, 10), a=(1, 3), b=(4, 12)),
    law("distance-modulus", "m - 5*log(d)/log(10) + 5", m=(0, 15), d=(2, 900)),
    law("physical-pendulum", "2*pi*sqrt((k^2 + d^2)/(9.81*d))", k=(0.1, 1), d=(0.05, 1)),
    law("damped-frequency", "sqrt(k/m - c^2/(4*m^2))", k=(5, 40), m=(1, 4), c=(0.2, 4)),
    law("capstan", "t*exp(m*a)", t=(1, 50), m=(0.1, 0.6), a=(0.5, 9)),
    law("stokes-settling", "2*9.81*(a - b)*r^2/(9*m)", a=(1500, 8000), b=(700, 1300), r=(1e-5, 1e-4), m=(1e-3, 0.01)),
    law("venturi", "a*sqrt(2*p/(r*(1 - b^4)))", a=(1e-3, 0.01), p=(1e3, 5e4), r=(700, 1300), b=(0.3, 0.8)),
    law("manning", "r^(2/3)*sqrt(s)/n", r=(0.2, 4), s=(1e-4, 0.02), n=(0.01, 0.06)),
    law("hydraulic-jump", "h*(sqrt(1 + 8*f^2) - 1)/2", h=(0.1, 2), f=(1.2, 9)),
    law("von-mises", "sqrt(a^2 - a*b + b^2 + 3*t^2)", a=(-200, 200), b=(-200, 200), t=(0, 100)),
    law("ramberg-osgood", "s/7e4 + 0.002*(s/280)^7.4", s=(20, 380)),
    law("pipe-conduction", "2*pi*k*t/log(b/a)", k=(0.1, 50), t=(5, 200), a=(0.02, 0.1), b=(0.12, 0.4)),
    law("newton-cooling", "a + (b - a)*exp(-k*t)", a=(5, 30), b=(50, 95), k=(0.02, 0.2), t=(0, 30)),
    law("steinhart-hart", "1/(1.129e-3 + 2.341e-4*log(r) + 8.78e-8*log(r)^3)", r=(300, 3e5)),
    law("magnus", "6.112*exp(17.62*t/(243.12 + t))", t=(-30, 55)),
    law("varshni", "1.519 - 5.405e-4*t^2/(t + 204)", t=(5, 800)),
    law("paschen", "365*p/(log(15*p) - 1.53)", p=(0.5, 30)),
    law("wheatstone", "v*(a/(a + b) - c/(c + d))", v=(1, 12), a=(1, 9), b=(1, 9), c=(1, 9), d=(1, 9)),
    law("transistor-triode", "k*((g - 0.7)*d - d^2/2)", k=(0.5, 4), g=(2.5, 5), d=(0.1, 1.8)),
    law("sellmeier", "sqrt(1 + 1.04*l^2/(l^2 - 0.006) + 1.01*l^2/(l^2 - 103.6))", l=(0.3, 2.5)),
    law("fresnel-reflectance", "(a - b)^2/(a + b)^2", a=(1, 1.5), b=(1.3, 4)),
    law("fabry-perot", "1/(1 + f*sin(d/2)^2)", f=(1, 30), d=(0, 12)),
    law("beam-width", "w*sqrt(1 + (z*l/(pi*w^2))^2)", w=(0.5, 2), z=(0, 10), l=(0.4, 1.5)),
    law("weak-acid", "(sqrt(k^2 + 4*k*c) - k)/2", k=(1e-3, 0.05), c=(0.005, 0.5)),
    law("competitive-inhibition", "v*s/(2.3*(1 + i/0.8) + s)", v=(1, 10), s=(0.2, 20), i=(0, 5)),
    law("beverton-holt", "r*n/(1 + (r - 1)*n/k)", r=(1.2, 4), n=(1, 100), k=(20, 120)),
    law("jukes-cantor", "-0.75*log(1 - 4*p/3)", p=(0.01, 0.7)),
    law("queue-wait", "a/(m*(m - a))", a=(0.5, 4), m=(4.5, 10)),
    law("elasticity-of-substitution", "1.3*(0.35*k^(-0.6) + 0.65*l^(-0.6))^(-1/0.6)", k=(1, 20), l=(1, 20)),
)
