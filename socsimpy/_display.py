"""How objects show themselves in a notebook."""

import html

import pandas as pd


def captioned_html(caption: str, table: pd.DataFrame) -> str:
    return f"<p>{html.escape(caption)}</p>{table.to_html(index=False, float_format='{:.2f}'.format, border=0)}"
