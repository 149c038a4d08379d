"""Annihilators, and the closed-form estimators that follow from them."""
