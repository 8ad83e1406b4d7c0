"""Functions that add each part's named variables to a PyMC model. Metres and seconds."""
