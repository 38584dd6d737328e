"""Setpoints as leases, written so that the circuits hold even if no further message gets through.

The argument rests on two sums, kept for every row of the wiring:

- now: the most that each power stage could draw at any time within one lease from now;
- after expiry: the most that it could draw once every lease and loan has lapsed.

No grant is sent unless it leaves both within their limits, or only lowers what is installed.
Every grant above the fallback ends within one lease, so the two sums cover all time.

The sums come from each cable's ledger, which lists what the charger may hold and not what it was
meant to. `levels.py` says why one write cannot displace another profile.

A step goes from `survey.py` through `fallbacks.py` and `targets.py` to `writes.py`. Each of these
works only on what has changed since the step before.
"""
