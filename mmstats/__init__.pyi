from . import ops as ops
from ._errors import AccuracyWarning as AccuracyWarning
from ._errors import ConvergenceWarning as ConvergenceWarning
from ._errors import DataWarning as DataWarning
from ._errors import InputError as InputError
from .data import Claims as Claims
from .data import dataset as dataset
from .data import read_claims as read_claims
from .models.claims_fit import ClaimsFit as ClaimsFit
from .models.claims_fit import load as load
from .models.convergence import Convergence as Convergence
from .models.fit_claims import fit_claims as fit_claims
from .models.priors import Prior as Prior
from .posterior import CapitalSpread as CapitalSpread
from .posterior import RuinBands as RuinBands
from .posterior import ruin_bands as ruin_bands
from .processes import MAP as MAP
from .processes import MMPP as MMPP
from .processes import ArrivalPath as ArrivalPath
from .processes import PhaseType as PhaseType
from .ruin import RiskProcess as RiskProcess
from .ruin import lundberg_coefficient as lundberg_coefficient
from .ruin import ruin_probability as ruin_probability

__version__: str
