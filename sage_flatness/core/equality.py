"""Equality for objects that are given by a few values."""

from sage.structure.sage_object import SageObject


class EqualByKey(SageObject):
    """Objects are equal if their keys are."""

    def _key(self) -> tuple[object, ...]:
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EqualByKey) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())
