"""How warnings reach the user."""

import numpy as np
import pytest

from fiji_st import FiberWarning
from fiji_st._core.errors import collect_warnings, listed, warn_of_rows
from fiji_st.corrections import en_face


def test_a_cause_that_many_regions_share_is_told_once():
    causes = ["Empty."] * 6 + ["Faint.", "Faint.", ""]
    rows = [{"region": number, "warnings": cause} for number, cause in enumerate(causes)]
    with collect_warnings() as told:
        warn_of_rows([*rows, *rows, {"region": "all", "warnings": "Flat."}])
    assert told == ["6 regions: Empty.", "Region 6: Faint.", "Region 7: Faint.", "Flat."]


def test_long_lists_of_names_are_cut():
    assert listed("aabcdefg") == "a, b, c, d, e and 2 more"


def test_a_python_warning_points_at_the_users_own_line():
    with pytest.warns(FiberWarning, match="radians") as told:
        en_face(np.ones((2, 9, 9)), 1, holds_angles=True)
    assert {each.filename for each in told} == {__file__}
