"""From a user's GROUP BY query to a table of cells with the sensitive ones marked.

`records` turns the query into a view of its records, with the help of `statement` and `grouped`.
`cells` adds them up for every cell, margin and subtotal; `sensitive` is the rules as SQL; `labels` and
`target` write the result. PostgreSQL does all the arithmetic: no record reaches Python.
"""
