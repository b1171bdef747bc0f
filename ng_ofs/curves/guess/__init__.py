"""The guesser: it completes the `FileLayout` that the user has stated in part, and gives its evidence."""
