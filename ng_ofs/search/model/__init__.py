"""The parts of MultisetOpt: how it describes selections, models their losses and varies them."""
