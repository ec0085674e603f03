from ._api import LocalOrder as LocalOrder
from ._api import RelativeAngles as RelativeAngles
from ._api import local_order as local_order
from ._api import per_cell as per_cell
from ._api import relative_angles as relative_angles
