"""The catalogue of textbook curves, which compete with the formulas that the search finds."""

from __future__ import annotations

from ..extension.known_models import KnownModel
from ..grammar.written.parser import constant_names

# Each key is a role, and its value lists the constants of the curves below that have this role: for example, sigma is a
# "width". The role decides which starting values are tried for the constant. A constant that is not listed enters its
# formula linearly, and needs no starting value.
_ROLES = {
    "place": "midpoint knot centre centre1 centre2 lag",
    "width": "width width1 width2 sigma hwhm",
    "rate": "k k1 k2 ka ke",
    "growth": "r",
    "level": "Km K K1 K2 Ki EC50 scale theta median",
    "frequency": "omega",
    "phase": "phi",
    "power": "p",
    "shape": "n nu s",
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names.split()}

# Each entry is a textbook curve's name, formula and weight. The weight says how often the sciences use the curve, where
# 1 is usual.
_CATALOGUE: tuple[tuple[str, str, float], ...] = (
    # Saturation
    ("michaelis_menten", "Vmax*x/(Km + x)", 2),
    ("hyperbola_with_baseline", "y0 + Emax*x/(K + x)", 0.5),
    ("two_site_binding", "B1*x/(K1 + x) + B2*x/(K2 + x)", 1),
    ("binding_with_background", "Bmax*x/(K + x) + NS*x", 0.3),
    ("substrate_inhibition", "Vmax*x/(Km + x + x^2/Ki)", 0.3),
    ("exponential_rise", "A*(1 - exp(-k*x))", 3),
    ("exponential_approach", "y_inf + A*exp(-k*x)", 4),
    # Growth
    ("exponential", "A*exp(r*x)", 4),
    ("exponential_with_baseline", "y0 + A*exp(r*x)", 1),
    ("logistic", "L/(1 + exp(-k*(x - midpoint)))", 3),
    ("gompertz", "L*exp(-exp(-k*(x - midpoint)))", 0.7),
    ("von_bertalanffy", "L*(1 - exp(-k*(x - lag)))", 2),
    ("richards", "L/(1 + exp(-k*(x - midpoint)))^nu", 0.3),
    ("chapman_richards", "L*(1 - exp(-k*x))^n", 0.3),
    ("weibull_growth", "L*(1 - exp(-(x/scale)^n))", 0.5),
    ("logarithmic", "a + b*log(x)", 4),
    # Decay
    ("biexponential", "A1*exp(-k1*x) + A2*exp(-k2*x)", 3),
    ("biexponential_with_baseline", "y_inf + A1*exp(-k1*x) + A2*exp(-k2*x)", 0.5),
    ("triexponential", "A1*exp(-k1*x) + A2*exp(-k2*x) + A3*exp(-k*x)", 0.3),
    ("stretched_exponential", "A*exp(-(x/scale)^n)", 0.5),
    ("hyperbolic_decay", "A/(1 + x/K)", 1),
    ("rise_and_fall", "A*(exp(-ke*x) - exp(-ka*x))", 1),
    ("rise_and_fall_with_lag", "A*(exp(-ke*(x - lag)) - exp(-ka*(x - lag)))", 0.5),
    # Power laws and thermal laws
    ("power_law", "a*x^p", 4),
    ("power_law_with_baseline", "y0 + a*x^p", 0.5),
    ("power_law_with_cutoff", "a*x^p*exp(-x/scale)", 0.3),
    ("arrhenius", "A*exp(-theta/x)", 1),
    # Dose and response
    ("hill", "Emax*x^n/(EC50^n + x^n)", 1),
    ("inhibition", "top/(1 + (x/EC50)^n)", 1),
    ("log_logistic", "bottom + span/(1 + (x/EC50)^n)", 1),
    # Peaks
    ("parabola", "y0 + a*(x - centre)^2", 1),
    ("gaussian", "height*exp(-(x - centre)^2/(2*sigma^2))", 2),
    ("gaussian_with_baseline", "y0 + height*exp(-(x - centre)^2/(2*sigma^2))", 2),
    ("gaussian_on_a_slope", "y0 + slope*x + height*exp(-(x - centre)^2/(2*sigma^2))", 1),
    ("two_gaussians", "h1*exp(-(x - centre1)^2/(2*width1^2)) + h2*exp(-(x - centre2)^2/(2*width2^2))", 0.5),
    ("lorentzian", "height/(1 + ((x - centre)/hwhm)^2)", 1),
    ("lorentzian_with_baseline", "y0 + height/(1 + ((x - centre)/hwhm)^2)", 2),
    ("log_normal_peak", "height*exp(-log(x/median)^2/(2*s^2))", 0.3),
    # Oscillation
    ("sinusoid", "y0 + A*sin(omega*x + phi)", 2),
    ("damped_oscillation", "A*exp(-k*x)*cos(omega*x + phi)", 2),
    ("damped_oscillation_with_baseline", "y0 + A*exp(-k*x)*cos(omega*x + phi)", 2),
    # Steps and kinks
    ("step", "y0 + height/(1 + exp(-(x - midpoint)/width))", 2),
    ("threshold", "slope*(x - knot + abs(x - knot))/2", 0.5),
    ("flat_then_linear", "y0 + slope*(x - knot + abs(x - knot))/2", 0.5),
    ("linear_then_flat", "y_max + slope*(x - knot - abs(x - knot))/2", 0.3),
    ("broken_line", "y0 + slope*x + bend*abs(x - knot)", 0.5),
)

KNOWN_MODELS = [
    KnownModel(name, formula, weight, roles={c: _ROLE_OF[c] for c in constant_names(formula, ["x"]) if c in _ROLE_OF})
    for name, formula, weight in _CATALOGUE
]
