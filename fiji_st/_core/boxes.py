"""A box is a slice for each axis, with its start and stop given."""

Box = tuple[slice, ...]


def within(box: Box, outer: Box) -> Box:
    """`box` as an index into an array that holds `outer`."""
    return tuple(
        slice(b.start - o.start, b.stop - o.start) for b, o in zip(box, outer, strict=True)
    )
