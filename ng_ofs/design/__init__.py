"""Searches and bounds that use the closed-form error."""
