"""Spectral curves in files: what is a wavelength, what is a transmission, and their way onto the grid."""
