"""How many laws faiGP and its peers recover from simulated tables, and how soon."""
