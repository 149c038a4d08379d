"""The methods of the search. Each is a module with ``run(model, note)`` that returns a verdict."""
