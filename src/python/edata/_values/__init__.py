"""Turns Python's values into those that a dataset holds, and back without a change.

A dataset holds what JavaScript has, and Arrow tables: see portable.py. `store` gives the nearest such value, and a
note of whatever a plain reading of it would get wrong, such as that 1 was a float or that a column was categorical.
`restore` applies the note. The notes of a dataset are kept in its attribute `python_types`.
"""
