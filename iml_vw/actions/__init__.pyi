from .arms import Arms as Arms
from .catalog import Catalog as Catalog
from .catalog_file import read_catalog as read_catalog
from .interval import Interval as Interval
