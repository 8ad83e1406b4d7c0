import os

os.environ.setdefault("MPLBACKEND", "agg")
# The package promises to need no C compiler, so the tests have none.
os.environ.setdefault("PYTENSOR_FLAGS", "cxx=")
