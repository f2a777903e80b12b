"""The boundary between the search and the data: rows, likelihoods and the fitting of constants."""
