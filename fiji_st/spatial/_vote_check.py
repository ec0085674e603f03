"""Analyze Fibers' check of the votes, for commands that make other numbers of them."""

from typing import Any

from fiji_st._analysis.result import Result
from fiji_st._core.errors import warn
from fiji_st._core.image import Region
from fiji_st._stats.votes import Tally
from fiji_st._stats.warnings import NO_ORIENTATION, vote_warning


def tally_of(result: Result, inside: Any) -> Any:
    """What `VoteCheck.add` takes, of the voxels that are `inside`. None stands for all."""
    everything = Region.whole(result.shape)
    return result._tally(everything if inside is None else Region("", everything.box, inside)).state


class VoteCheck:
    def __init__(self, model: Result) -> None:
        self._method, self._tally = model._used["method"], Tally.empty(model.ndim)

    def add(self, state: Any) -> None:
        self._tally += Tally(*state)

    def warn(self) -> None:
        """Rows without fibers say so themselves."""
        if (reason := vote_warning(self._tally, self._method)) not in ("", NO_ORIENTATION):
            warn(reason)
