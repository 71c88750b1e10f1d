"""Polar and convolutional codes, with their decoders."""
