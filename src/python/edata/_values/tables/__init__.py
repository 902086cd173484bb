"""Tables of pandas, Polars and pyarrow. Each is stored as an Arrow table of plain types.

The note of a table has these parts, each only where it is needed:

- `columns`: by name, what a column was. It is applied wherever it still fits, so it outlasts a step in another
  language that picks rows or columns. `stored` is the Arrow type that it was made for.
- `index`, `series`: the columns that were the index, and that the table was a series. These outlast such a step too.
- `exact`: what is true of this very table only, such as the labels of its rows.
"""
