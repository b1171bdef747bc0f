"""The formats other than plain text. Each imports its library when it is used."""
