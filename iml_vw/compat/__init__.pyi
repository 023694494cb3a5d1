from .coba_learner import CobaLearner as CobaLearner
from .river_policies import BanditPolicy as BanditPolicy
from .river_policies import ContextualBanditPolicy as ContextualBanditPolicy
from .river_selection import MasterClassifier as MasterClassifier
from .river_selection import MasterRegressor as MasterRegressor
from .river_vw import VWRegressor as VWRegressor
