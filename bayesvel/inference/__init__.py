"""From a PyMC model to its draws: compilation, peaks, whitening, nutpie and the evidence."""
