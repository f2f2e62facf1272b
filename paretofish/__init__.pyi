from .analysis.importing.importer import import_stocks as import_stocks
from .analysis.jacobian import yield_jacobian as yield_jacobian
from .analysis.reference_points import reference_points as reference_points
from .errors import InfeasibleError as InfeasibleError
from .errors import InputError as InputError
from .errors import ParetofishError as ParetofishError
from .errors import ParetofishWarning as ParetofishWarning
from .models.model import Model as Model
from .models.quantities import Control as Control
from .models.quantities import Parameter as Parameter
from .models.quantities import Series as Series
from .results.reading import read as read
from .results.result import Result as Result
from .scenarios.scenario import Scenario as Scenario
from .scenarios.scenario import load as load
from .scenarios.simulation import simulate as simulate
from .search.nsga2 import NSGA2 as NSGA2
from .search.solving import solve as solve

__version__: str
