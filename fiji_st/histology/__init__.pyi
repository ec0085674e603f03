from ._api import fiber_mask as fiber_mask
from ._api import panels as panels
from ._estimate import mean_orientation as mean_orientation
from ._fourier import angular_histogram as angular_histogram
from ._result import Panels as Panels
