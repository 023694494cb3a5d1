from .actions.arms import Arms as Arms
from .actions.catalog import Catalog as Catalog
from .actions.combinatorial import Maximiser as Maximiser
from .actions.combinatorial.structures import Matchings as Matchings
from .actions.combinatorial.structures import Paths as Paths
from .actions.combinatorial.structures import Subsets as Subsets
from .actions.decision import Decision as Decision
from .actions.interval import Interval as Interval
from .actions.listed import Listed as Listed
from .actions.menu import Menu as Menu
from .base.errors import DataError as DataError
from .base.errors import SettingError as SettingError
from .features.context import Features as Features
from .features.context import as_features as as_features
from .features.rows.featuriser import Featuriser as Featuriser
from .learners.bandit import Bandit as Bandit
from .logs.evaluation import evaluate as evaluate
from .logs.rounds import Round as Round
from .logs.warm import warm_start as warm_start
from .report.explain import Explainer as Explainer
from .runtime.durable import Durable as Durable
from .runtime.loading import load as load
from .runtime.simulation import Simulation as Simulation
from .storage.model_file import save as save
from .streams.catalog_file import read_catalog as read_catalog
from .streams.catalog_file import update_catalog as update_catalog

__version__: str
