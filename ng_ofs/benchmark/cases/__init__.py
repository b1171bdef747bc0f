"""Which experiments of a plan are runs of one case, and what the folder calls them."""
