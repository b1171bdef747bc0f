"""What follows from a set of filters: its errors, the leak that it detects, and the tolerances that it needs."""
