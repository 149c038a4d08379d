"""Each workload beside its peer. Run them with ``make bench``."""
