from ._distribution import Distribution as Distribution
from ._peaks import Peaks as Peaks
