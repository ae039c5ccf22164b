"""Sizes of pores and walls, and whether they connect across the sample."""

from __future__ import annotations

from ndevm.methods.mask import Mask


class Pores(Mask):
    __slots__ = ()
