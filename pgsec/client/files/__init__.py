"""Tables in files: reading them, making a source of them, and writing them back.

A file goes one way. `formats` makes a `grid` of it, `finding` finds the table there, and `sums` what adds up
in it. `read` puts the `table` together. Each step stops with the option that settles it rather than choose
between two readings. `schema` has the table as a source, in memory or for `load`, and `writing` has what
makes a protected copy.
"""
