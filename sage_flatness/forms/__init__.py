"""Forms."""

__all__: list[str] = []
