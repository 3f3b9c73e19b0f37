"""Search the schedules of a scenario for its outcomes.

At each step a schedule picks one of these: the next command of a `together` step, an attempt that a pass has
sent, or an attempt that nothing waits for, such as those made when a window for partial settlement opens.
Commands arrive in the order written, and the clock moves only when the engine is idle.
"""
