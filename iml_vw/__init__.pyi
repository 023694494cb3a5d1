from .actions.arms import Arms as Arms
from .actions.catalog import Catalog as Catalog
from .actions.catalog_file import read_catalog as read_catalog
from .actions.combinatorial import Maximiser as Maximiser
from .actions.interval import Interval as Interval
from .actions.menu import Listed as Listed
from .actions.menu import Menu as Menu
from .actions.structures import Matchings as Matchings
from .actions.structures import Paths as Paths
from .actions.structures import Subsets as Subsets
from .bandit import Bandit as Bandit
from .bandit import Decision as Decision
from .errors import DataError as DataError
from .errors import SettingError as SettingError
from .experiment.simulation import Simulation as Simulation
from .features import Features as Features
from .features import as_features as as_features
from .logs.evaluation import evaluate as evaluate
from .logs.rounds import Round as Round
from .logs.warm import warm_start as warm_start
from .runtime.durable import Durable as Durable
from .runtime.model_file import load as load
from .runtime.model_file import save as save

__version__: str
