"""Tables in CSV, TSV and xlsx files: reading them, loading them into a source, and writing them back.

A file goes one way: `text` or `workbook` makes a `grid` of it, `frame` finds the header and the body,
`columns` gives each column its role, `labels` and `totals` make the dimensions, and `read` puts the
`table` together. Each step stops with the option that settles it rather than choose between two readings.
"""
