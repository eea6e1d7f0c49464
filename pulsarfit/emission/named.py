"""Kept for released notebooks."""

from pulsarfit.maps.named import TABLE_1

__all__ = ["TABLE_1"]
