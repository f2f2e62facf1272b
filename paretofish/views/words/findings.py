"""What the findings of analyses share when they are printed."""

import html


class Printed:
    """Shows in a notebook as it does on a terminal."""

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(repr(self))}</pre>'
