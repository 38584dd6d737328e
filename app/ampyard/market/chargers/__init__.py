"""A price for each charger, after Tucker and Alizadeh's paper on workplace charging facilities.

A charger's level is the energy that it owes in a day, and costs `slope * level**2 / 2`. So the
price of a kWh at a charger is right when it equals `slope * level`.

Departures from the paper, and why:

- A price repels in Algorithm 3: its line 8 has the wrong sign; (9) is right.
- One charger is drawn from the shares: rounding each share alone can give two chargers or none.
- The online update is gradient ascent: the paper allows it. The prices of (3) add up to 1, so they
  are not money.
- The daily step uses that day's supergradient, times the cost's slope: it then holds in any units.
- Live, the daily step stops falling at 1/5, and weekends are priced apart: demand changes with the
  season and the day.
- Live, every day starts from the daily prices: the first cars would otherwise pay nothing, and the
  next ones too much.
- Live, cables and circuits are checked outright, and a driver can decline: the paper has no
  capacity and parks every car.
"""
