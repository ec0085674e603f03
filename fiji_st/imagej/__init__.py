"""ImageJ from Python: its filters and macros, and our results in its windows.

This is the only part of fiji-st that touches Java. It uses the ImageJ that is running in this
process, such as your own pyimagej gateway, and otherwise starts one on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={"_api": ["run_filter", "run_macro", "show", "start"]},
)
