"""Fibers in their place: against a boundary, among their neighbours, and cell by cell."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
