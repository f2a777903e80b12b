"""faiGP: from a table to the law behind it."""
