"""A row's centre and untracked half-width, as a function of the ledger alone.

Nothing here sees an interval or a miss, so nothing here can feed on itself.
"""
