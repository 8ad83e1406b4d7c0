from .maps import error_map as error_map
from .maps import plot_error_map as plot_error_map
from .planner import plan as plan
from .tables import Plan as Plan
