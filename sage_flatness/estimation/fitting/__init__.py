"""From samples to numbers: regression, least squares and their results."""
