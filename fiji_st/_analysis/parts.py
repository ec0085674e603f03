"""The earlier names of `Measurer`."""

from fiji_st._analysis.measurer import Measurer

Parts = Measurer
fit_parts = Measurer.fit


def plan_parts(scene, settings, *, outline=False):  # type: ignore[no-untyped-def]
    return (Measurer.outline if outline else Measurer.plan)(scene, settings)
