"""The guesser: from cells, and the part of a `Layout` that the user has stated, to a complete one with its evidence."""
