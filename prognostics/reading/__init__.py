"""The one reader of tables, for uploads, files and data frames alike.

A `Source` hands over cells, `table` gives its columns roles and types, and `readings` and `events`
shape them. Splitting a file's bytes into cells is the business of whoever opened it.
"""
