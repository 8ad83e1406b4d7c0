"""Each part's unknowns, refusals and assumptions. NumPy only, so that bad input is soon refused."""
