"""The instrument and its retrieval. Knows no Nevergrad and no file formats."""
