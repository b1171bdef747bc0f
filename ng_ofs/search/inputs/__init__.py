"""What users hand over, in the form that the optimizers work on: names, features and nested parametrizations."""
