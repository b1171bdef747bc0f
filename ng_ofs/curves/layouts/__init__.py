"""From blocks of cells and named arrays to curves, whichever way they are laid out."""
