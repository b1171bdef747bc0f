"""What a benchmark folder shows: statistics, figures, its page and the IOHanalyzer export."""
