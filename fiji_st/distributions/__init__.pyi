from ._distribution import Distribution as Distribution
from ._distribution import FittedPeaks as FittedPeaks
from ._distribution import Peaks as Peaks
