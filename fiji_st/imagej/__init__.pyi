# Made by python -m tools.make_stubs. Change the code, not this file.
"""ImageJ from Python: its filters and macros, and our results in its windows.

This is the only part of fiji-st that touches Java. It uses the ImageJ that is running in this
process, such as your own pyimagej gateway, and otherwise starts one on first use.
"""

from fiji_st._java.filters import run_filter as run_filter
from fiji_st.imagej._api import run_macro as run_macro
from fiji_st.imagej._api import show as show
from fiji_st.imagej._api import start as start

__all__ = [
    "run_filter",
    "run_macro",
    "show",
    "start",
]
