"""What an optimizer keeps beside its algorithm: the evaluations, its search for feasible picks, and its dumps."""
