"""The built-in motifs: small functions of u that recur across the sciences, which the search tries as whole terms.

Each keyword names a kind of argument that is put in place of u: "natural" is a product of powers of variables with no
coefficient, "scaled" is c·x, "located" is (x - centre)/width, and "summed" is a sum or difference of variables. Its
value is the complexity that the resulting term counts as, which roughly follows its written length.
"""

from __future__ import annotations

from ..extension.variation import Motif


def _motif(name: str, formula: str, **costs: float) -> Motif:
    return Motif(name, formula, costs)


MOTIFS = [
    _motif("square", "u^2", summed=0.6, located=2.5),
    _motif("inverse", "1/u", summed=0.3, located=2.2),
    _motif("inverse_square", "1/u^2", summed=0.6),
    _motif("saturation", "1/(1 + u)", natural=1.2, scaled=1.9),
    _motif("divergence", "1/(1 - u)", natural=1.2),
    _motif("lorentzian", "1/(1 + u^2)", located=3.8),
    _motif("root_of_more", "(1 + u)^0.5", natural=2.0),
    _motif("root_of_less", "(1 - u)^0.5", natural=2.0),
    _motif("inverse_root_of_more", "(1 + u)^-0.5", natural=2.0),
    _motif("inverse_root_of_less", "(1 - u)^-0.5", natural=2.0),
    *(
        motif
        for wave in ("sin", "cos")
        for motif in (
            _motif(f"{wave}_double", f"{wave}(2*u)", natural=2.0),
            _motif(f"{wave}_half", f"{wave}(u/2)", natural=2.0),
            _motif(f"{wave}_half_turns", f"{wave}(pi*u)", natural=2.0),
            _motif(f"{wave}_turns", f"{wave}(2*pi*u)", natural=2.0),
            _motif(f"{wave}_square", f"{wave}(u)^2", natural=2.0),
            _motif(f"{wave}_inverse", f"1/{wave}(u)", natural=2.4),
            _motif(f"{wave}_inverse_square", f"1/{wave}(u)^2", natural=2.8),
        )
    ),
    _motif("tangent", "sin(u)/cos(u)", natural=1.5, scaled=2.8),
    _motif("gentle_tangent", "sin(u/3)/cos(u/3)", scaled=2.8),
    _motif("log_square", "log(u)^2", natural=2.2),
    _motif("log_cube", "log(u)^3", natural=2.8),
    _motif("log_of_more", "log(1 + u)", natural=2.0, scaled=2.8),
    _motif("log_of_less", "log(1 - u)", natural=2.0),
    _motif("artanh", "log((1 + u)/(1 - u))", natural=2.6, scaled=3.2),
    _motif("weighted_log", "u*log(u)", natural=2.0),
    _motif("decay", "exp(-u)", natural=1.25, summed=1.8, scaled=2.0),
    _motif("rising_step", "1/(1 + exp(-u))", located=4.0),
    _motif("falling_step", "1/(1 + exp(u))", located=4.0),
    _motif("soft_step", "1/(1 + exp(-2*u))", natural=2.6, scaled=3.0),
    _motif("bose", "1/(1 - exp(u))", natural=2.6, scaled=3.0),
    _motif("gaussian", "exp(-u^2)", summed=2.5, located=3.0),
    _motif("cosh", "exp(u) + exp(-u)", natural=2.2, scaled=3.0),
    _motif("sinh", "exp(u) - exp(-u)", natural=2.2, scaled=3.0),
    _motif("tanh", "(exp(u) - exp(-u))/(exp(u) + exp(-u))", natural=2.2, scaled=3.0),
    _motif("cosh_half", "exp(u/2) + exp(-u/2)", natural=2.8),
    _motif("sinh_half", "exp(u/2) - exp(-u/2)", natural=2.8),
    _motif("tanh_half", "(exp(u/2) - exp(-u/2))/(exp(u/2) + exp(-u/2))", natural=2.8),
]
