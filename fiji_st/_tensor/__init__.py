"""The structure tensor kernel: arrays in, arrays out."""
