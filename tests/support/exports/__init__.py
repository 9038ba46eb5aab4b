"""Seeded exports in other systems' shapes, each with its right figures."""

from support.exports import databases, shops
from support.exports.simulation import EXPORTS, Shop

__all__ = ["EXPORTS", "Shop", "databases", "shops"]
