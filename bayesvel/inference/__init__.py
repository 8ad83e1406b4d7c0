"""From a survey to draws: declare the problem, build its PyMC model, compile, start, sample."""
