from . import aquifer as aquifer
from . import classical as classical
from . import derived as derived
from . import forward as forward
from . import overlay as overlay
from . import planning as planning
from . import simulation as simulation
from . import view as view
from .batch import fit_many as fit_many
from .core.errors import InputError as InputError
from .picking.picked import Picked as Picked
from .picking.picker import pick as pick
from .picks import Picks as Picks
from .picks import read_picks as read_picks
from .workflow.compare import compare as compare
from .workflow.fitting import build as build
from .workflow.fitting import fit as fit
from .workflow.result import Result as Result
from .workflow.result import load as load

__version__: str
