"""A mutation that keeps JSON and tables well formed. Most changes of single bytes do not."""

import random
import re
from importlib import import_module

_VALUE = re.compile(rb'"[^"\n]*"|[-\w.]+|\[[^][\n]*\]|\{[^{}\n]*\}')
_ODD = [
    *(b"null", b"true", b"0", b"-1", b"1.0", b"1e999", b"1e30", b"-1e31", b"1e-320", b"9" * 400),
    *(b"[]", b"{}", b"[[]]", b"[null]", b'[1,"a"]', b"[{}]", b'{"":{}}', b'{"a":[{"b":1}]}'),
    *(b'""', b'" "', b'"a b"', b'"a,b"', b'"|"', b'":"', b'"\\n"', b'"\\u0000"', b'"\\ud800"'),
    *(b'"nan"', b'"1:2:3"', b'"0000-00-00"', b'"9999-12-31T24:00"', '"²"'.encode(), b"nan", b""),
]


def mutated(data: bytes, longest: int, seed: int) -> bytes:
    """Half of the time, put an odd value or another of the input's in the place of one."""
    dice, values = random.Random(seed), list(_VALUE.finditer(data, 1))
    if not values or dice.random() < 0.5:
        return bytes(import_module("atheris").Mutate(data, longest))
    start, end = dice.choice(values).span()
    if dice.random() < 0.5 and (inner := list(_VALUE.finditer(data, start + 1, end - 1))):
        start, end = dice.choice(inner).span()
    value = dice.choice(_ODD) if dice.random() < 0.7 else dice.choice(values)[0]
    return (data[:start] + value + data[end:])[:longest]
