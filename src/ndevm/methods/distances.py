"""Distances within a mask, and the objects that they tell apart."""

from __future__ import annotations

from ndevm.methods.mask import Mask


class Distances(Mask):
    __slots__ = ()
