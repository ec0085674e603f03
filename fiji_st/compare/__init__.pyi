from ._api import compare_angles as compare_angles
from ._api import compare_mri as compare_mri
from ._api import export_tensors as export_tensors
from ._comparison import Comparison as Comparison
