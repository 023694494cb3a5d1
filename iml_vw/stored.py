"""The mark of an object that can be saved as plain data."""


class Stored:
    """An object that a model file holds as its class name and its attributes.

    Attributes may be None, numbers, strings, bytes, lists, tuples, dicts, sets, deques, NumPy
    arrays and generators, and other `Stored` objects. A class with anything else overrides
    `__getstate__` and `__setstate__`, which also serve `pickle` and `copy`.

    Module, class and attribute names are part of the file format: renaming one needs a new format
    version and a migration.
    """

    __slots__ = ()
