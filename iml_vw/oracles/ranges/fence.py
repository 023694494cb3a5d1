"""What format 1 stored of the range oracle's limits on rewards."""

from iml_vw.storage.stored import Stored


class Fence(Stored):
    """Read once, by `CurveOracle._upgrade`."""
