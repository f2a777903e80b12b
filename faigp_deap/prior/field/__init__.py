"""A prior that is learnt from the formulas of one field.

`corpus` reads the formulas, and `induction` finds their recurring parts, which make a `grammar`. For a table,
`matching` says which column may be which of the field's quantities, and `expectations` lists the likeliest formulas.
"""
