"""Statistics, figures and HTML pages. Reads results and runs no search."""
