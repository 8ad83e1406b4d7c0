"""The distributions that PyMC lacks, and what a model tells its sampler about each unknown."""
