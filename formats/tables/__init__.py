"""Tables as people save them. `sources` finds them, `table` reads their cells and `run` makes a scenario.

Text keeps its leading zeros, and loses the guards in `="0042"` and `'0042`. Outer spaces go, no-break spaces
become spaces, and accents are composed. A name that is stored as a number or a date earns a warning. A float
of 1e15 or more is refused, and so is a 32-bit float of 100,000 or more. The rows of frames and Parquet files
count from 1.
"""
