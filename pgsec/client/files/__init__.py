"""Tables in CSV, TSV and xlsx files: reading them, loading them into a source, and writing them back.

A file goes one way: `formats` makes a `grid` of it, `frame` finds the header and the body,
`columns` gives each column its role, `labels` and `totals` make the dimensions, and `read` puts the
`table` together. Each step stops with the option that settles it rather than choose between two readings.

`load` makes a source of the table. To protect it, `primaries` marks the sensitive cells, `release` builds
the copy and `write` saves it.
"""
