"""From bytes to blocks of cells. Nothing here knows about optics."""
