"""The parts of MultisetOpt: how it describes selections, what it believes about them, and how it varies them."""
