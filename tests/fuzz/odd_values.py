"""Changing bytes seldom turns one value of a JSON or TOML text into another that is still well-formed. This does."""

import random
import re

import atheris

_VALUE = re.compile(rb'(?:": ?| = )("(?:[^"\\]|\\.)*"|\[[^\[\]]*\]|\{[^{}]*\}|[\w.+-]+)')
_ODD_VALUES = [
    *b'null true [] {} [1] [[]] [{}] {"a":1} "" 0 -1 0.5 65536'.split(),
    *b"NaN nan inf Infinity 1e18 1e999 -1e999999 1e-999999".split(),
    *rb'"NaN" "sNaN" "Infinity" "1e999999" "1e-999999" "\ud800" "\u0000" "\u00b2" "{0}" "%s"'.split(),
    *b'"0001-01-01T00:00:00+23:00" "9999-12-31T23:59:59-23:00" 0001-01-01T00:00:00 23:59:59'.split(),
    b"9" * 30,
    b'"%s"' % (b"9" * 400),
]
_SHARE = 0.3


def mutate(data, longest, seed):
    chance, values = random.Random(seed), list(_VALUE.finditer(data))
    if not values or chance.random() > _SHARE:
        return atheris.Mutate(data, longest)
    start, end = chance.choice(values).span(1)
    return (data[:start] + chance.choice(_ODD_VALUES) + data[end:])[:longest]
