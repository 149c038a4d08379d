"""The methods of the search in discrete time. Each is a module with ``run(model, note) -> Verdict``."""
