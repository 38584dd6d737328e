"""When the site's battery should charge and discharge, apart from the `mpc` policy.

`value-iteration` is Algorithm 3 of Tang and Zhang (2017), chapter 4, solved anew every three hours
and when a price or the peak changes. It departs from the book, whose way stands first:

- One kind of slot: the next 96 quarter hours, repeating. Prices, sun and load follow the clock.
- Net load drawn afresh in each slot: five cases from past load, solar and stays, each lasting about
  eight hours. A busy day stays busy.
- The square of the grid's power: the tariff, plus the square of any excess over a level that the
  battery could hold. A month's peak is no sum over slots, so the level is a heuristic and
  optimality is lost.
"""
