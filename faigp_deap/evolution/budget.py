"""The count of the candidates that one population has fitted, and the limit on that count."""

from __future__ import annotations

import sys


class Budget:
    """Counts fitted candidates, whether the evaluator fits them or a mutation or seeder does so by itself.

    Mutations and seeders must leave `reserve` of the `limit` unspent. Otherwise they could use it all up on trial fits,
    and the children that they make would never be evaluated. A `limit` of None means that there is none.
    """

    def __init__(self, limit: int | None = None, reserve: int = 0) -> None:
        self.spent = 0
        self._limit = sys.maxsize if limit is None else limit
        self._reserve = reserve

    @property
    def left(self) -> int:
        """How many more candidates the evaluator may fit."""
        return max(self._limit - self.spent, 0)

    @property
    def spare(self) -> int:
        """How many more candidates a mutation or a seeder may fit by itself."""
        return max(self.left - self._reserve, 0)
