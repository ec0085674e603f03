# Made by python -m tools.make_stubs. Change the code, not this file.
"""Orientation distributions on the circle and the sphere."""

from fiji_st._stats.peaks import Peaks as Peaks
from fiji_st.distributions._distribution import Distribution as Distribution
from fiji_st.distributions._watson import FittedPeaks as FittedPeaks

__all__ = [
    "Distribution",
    "FittedPeaks",
    "Peaks",
]
