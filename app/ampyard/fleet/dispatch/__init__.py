"""Between rides: where a car charges, how much, and where it goes next (thesis, section 2.2).

An option is a next region, with or without a stop: a site, a charger, an amount, and a departure on
a quarter hour. The car takes the option whose value most exceeds its prices. If none does, it goes
to the depot, which is worth 0.

- Value is that of the region and the battery, less the roads' cost and the time out of service.
- Cables and energy cost what each site posts, under its own `admission.pricing`. The car buys its
  cheapest slots beside the promises as they are scheduled, so it may wait for the sun or a lower
  tariff.
- A place in a region, and a quarter hour out of service, have prices that rise exponentially as the
  cap fills, up to the most that any option is worth: the thesis's (2.44) and (2.45). The latter
  raises a negative number to a power as printed, so its floor here is a positive margin above the
  cost.
- Every cap is checked outright, as prices alone keep them only for very small requests. A car
  counts in every quarter hour that it touches.
"""
