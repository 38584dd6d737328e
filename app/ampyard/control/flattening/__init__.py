"""Load flattening, after Tang and Zhang (2017), chapters 2 and 3. Times here are in hours.

- Offline. The book searches windows for the most crowded periods. Here a minimum cut splits the
  periods at the mean level, and each side is solved alone. Tests hold the cost to that of the
  convex program.
- ELF searches one period and two longest stays ahead, in place of the closed forms of section 3.4.
  Tests find the step equal to the whole horizon's where each period has a lull, and within 7% where
  traffic never lets up.
- The live `orchard` shares its whole total by time to spare. The pure one shares the extra by
  unused power, as printed.

- Promises, and drivers who asked to charge now, get full power first. It counts toward the total of
  `elf`, `oa` and `orchard`, and the rest goes to the cars with the least time to spare. A driver's
  priority decides who waits when a circuit is full.
- Cars that would get less than 6 A take turns at 6 A.
- Each car is due a quarter hour before it leaves. Without exact knowledge, it is taken to leave at
  the forecast's 20th percentile, or at the stated time if that is sooner, and to need the
  forecast's mean. A site with no history therefore charges near full power.
- `elf` expects the mean of like days in the last four weeks, as far as there are cables free. It
  looks 24 hours ahead and heeds each car's rate.
- Unless `control.orchard.q` is set, `q` is fitted once a week: the last 14 days are replayed in
  search of the value from 1 to 4 with the least sum of squared load. With fewer than 30 sessions it
  is 1.46.

The book's guarantees assume known stays, any rate and no circuit limit, so they do not hold live.
"""
