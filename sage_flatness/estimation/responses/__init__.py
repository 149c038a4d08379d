"""Identifying a plant from a record of its input and its output."""
