from ._directions import fiber_directions as fiber_directions
from ._directions import fiber_populations as fiber_populations
from ._populations import Populations as Populations
