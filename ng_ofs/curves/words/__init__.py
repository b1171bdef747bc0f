"""What the words in and above a header say about a column."""
