"""A look at samples of a scene, which settles what must be the same for all of its boxes."""
