from ._released import read_catalog as read_catalog
from .arms import Arms as Arms
from .catalog import Catalog as Catalog
from .interval import Interval as Interval
