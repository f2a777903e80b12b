"""The 4-tuple (C, F, O, P), its algebra and its written forms."""

from . import forms, program

# Program's methods parse, print and measure, and the modules that do that work are built on Program. They are bound
# to it here, once both exist, so that no two modules import each other.
program.forms = forms
