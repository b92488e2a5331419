"""From an asset's raw rows to the series that models see, with a reason for all that is left out.

`stream.Conditioner` reads the rows once, in order of time, and holds a bounded amount of them. What
it holds can be saved, so that a later call reads only newer rows and still gives the same answer.
"""
