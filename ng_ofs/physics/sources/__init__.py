"""The sources of error: detector noise, manufactured filters, the ground and the air."""
