from ._kmeans import axial_kmeans as axial_kmeans
from ._kmeans import direction_error as direction_error
from ._phantoms import line_phantom as line_phantom
from ._suggest import Suggestion as Suggestion
from ._suggest import suggest_settings as suggest_settings
