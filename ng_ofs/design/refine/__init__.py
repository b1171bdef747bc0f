"""Refining: moving the thicknesses of a selection off its recipe's grid."""
