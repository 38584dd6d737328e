"""The workplace controller of Tucker's thesis (2022), section 5.2, kept for comparison.

It maximises w1 * sum(log(1 + kWh)) - w2 * (energy cost + demand charges above the month's peak),
and departs from the text in these ways:

- The minimum energy and the forced first hour are soft, so a full circuit is never infeasible.
- The horizon rolls for 24 hours, hourly after the first two, so overnight cars are not stranded.
- Scenarios come from Ampyard's forecast, and their weights are renormalised as a car stays on. A
  car's planned energy is bounded by its mean need.
- Twelve chords stand in for the logarithm. A test holds the objective within 1% of the exact
  model's in cvxpy.
"""
