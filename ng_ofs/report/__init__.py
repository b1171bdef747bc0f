"""Pages, text tables and figures, and the report of a selection."""
