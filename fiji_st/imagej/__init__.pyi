from ._api import run_filter as run_filter
from ._api import run_macro as run_macro
from ._api import show as show
from ._api import start as start
