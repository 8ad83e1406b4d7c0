"""Many fits at once, on Dask distributed."""

from bayesvel.batch.run import fit_many
from bayesvel.batch.survey import Batch

__all__ = ["Batch", "fit_many"]
