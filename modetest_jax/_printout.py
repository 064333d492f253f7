"""How a result explains itself, as text and in a notebook."""

import html

from modetest_jax._tidy import Table


class Explained:
    """A result that prints what was concluded, and what to try next."""

    def _conclusion(self) -> str:
        """Its indented lines are a table, for which a notebook shows `_as_table`."""
        raise NotImplementedError

    def _next_step(self) -> str:
        """Empty if there is nothing to suggest."""
        raise NotImplementedError

    def _as_table(self) -> Table:
        raise NotImplementedError

    def _advice(self) -> list[str]:
        return [f"Next: {step}"] if (step := self._next_step()) else []

    def __repr__(self) -> str:
        return "\n".join([self._conclusion(), *self._advice()])

    def _repr_html_(self) -> str:
        lines = [*self._conclusion().splitlines(), *self._advice()]
        heading, *rest = (html.escape(line) for line in lines if not line.startswith("  "))
        table = self._as_table()._repr_html_()
        return f"<div><p><strong>{heading}</strong></p>{table}<p>{'<br>'.join(rest)}</p></div>"
