"""Tables as people save them. `sources` finds them, `table` reads their cells and `run` makes a scenario."""
