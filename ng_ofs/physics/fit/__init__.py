"""The non-linear retrieval, and what makes it fast."""
