"""Who decides what goes next when several things could.

On booking lanes:

- Passes: A serialised pass waits for its last attempt to end before it sends the next, or the next group of
  young transactions. Every hopeless attempt is made, and takes its time.
- The timeout: A pass's time limit runs from the credit. At its deadline the rest of the pass joins the line.
- Arrivals: The step after an `at` comes at that time, in the middle of a pass if need be. Any other waits
  only for the first attempts of the steps before it, and for a milestone that has fallen due. Rows of a table
  with one time come together.
- Milestones: A milestone of the day that falls due waits for all that is under way, so what was sent before a
  cut-off is still attempted. Later arrivals wait for the milestone's own work.
- Pre-emption takes no time. Times have microseconds, and the journal shows when each attempt ended.
"""
