"""Vowpal Wabbit as a regressor."""

from functools import partial

from iml_vw.storage.old_modules import old_attribute

__getattr__ = partial(old_attribute, __name__)  # old pickles look for VWOracle here
