"""The depot planner: which bus runs which trip, and when each one charges.

The day starts as the first bus leaves and lasts 24 hours, or until the last is back. Buses charge
in whole quarter hours on the clock, so a shorter layover gives none. Between trips, a bus that
could spend such a quarter hour at the depot goes there; otherwise it drives straight to its next
trip. The bound and the gap are for plans that keep these rules.

- `relaxation.py`: a linear program moves nameless buses, and the charge that they lack, through the
  timetable. Every plan is one of its solutions, so its optimum is a proven bound. Its flow is
  rounded to tours.
- `packing.py`: if buses have a cost, the tours go to only as many as the relaxation used. Trips
  that are left over displace others until all fit, or until one more bus is taken.
- `search.py`, `charging.py`: tours go to buses, and pairs of buses swap stretches of their day. A
  second program gives the cheapest charging, and its dual prices screen the swaps.
- `ports.py`, `tidy.py`: each port serves one bus a quarter hour. Among plans of one cost, a low
  peak and unbroken spells win.
- `reference.py`: the thesis's program (5.1), with variable power, direct runs between trips, demand
  charges and the limit. It narrows what gap is left, up to 400 trips times buses, and tests compare
  the search with it.
- `check.py`: verifies every plan and its cost, with none of the planner's code.

What is minimised is the bill and `cost_per_bus` for each bus that runs a trip. Inside the planner,
a cost or a bound is that sum. A plan's `cost` and `gap` are of the bill alone.

The relaxation lets parked buses share their charge, so the gap is widest with much solar. It has
half of the time limit; if it outlasts that, a much looser bound stands in.
"""
