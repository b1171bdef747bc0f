"""Feature selection for scikit-learn, by MultisetOpt. It knows nothing of filters."""
