"""A part of release 0.1.0's SquareCB, which its files still name."""

from iml_vw.storage.stored import Stored


class Earnings(Stored):
    """What listed actions had earned. It only set a bonus, which the posterior has replaced."""
