# Daily prices for the office of site.yaml. Copy this file and enter your own figures.
# docs/daily-prices.md lists every key.
periods: ["00:00-07:00", "07:00-11:00", "11:00-15:00", "15:00-19:00", "19:00-24:00"]
prices: [0.24, 0.30, 0.36]    # per kWh; any of them may be posted for any period
usual_price: 0.30

# Cars that are alike. `count` is how many come on a mean day at the usual price.
clusters:
  - {id: staff, nodes: [car-park], count: 3, hours: "08:00-17:00", energy_kwh: 10, max_kw: 11}
  - {id: visitors, nodes: [car-park], count: 2, hours: "12:00-16:00", energy_kwh: 5, max_kw: 11}
  - {id: vans, nodes: [car-park], count: 1, hours: "18:00-07:00", energy_kwh: 25, max_kw: 7}

# Guesses at how prices change those counts. The meter shows which is right.
sensitivities:
  - {id: indifferent, elasticity: 0, prior: 2}
  - {id: thrifty, elasticity: 2}
  - {id: morning-watchers, elasticity: 2, weights: [0, 3, 1, 0, 0]}
  - {id: few, turnout: 0.6}
  - {id: many, turnout: 1.4}

# A tree, from the grid meter down. `base_kw` is the load that ignores prices, by period.
feeder:
  head: grid
  voltage_v: 230              # across one phase
  nodes:
    - {id: grid}
    - {id: building, base_kw: [1, 4, 4, 3, 1]}
    - {id: car-park}
  lines:
    - {between: [grid, building], r_ohm: 0.03, x_ohm: 0.01, max_kva: 22}
    - {between: [building, car-park], r_ohm: 0.15, x_ohm: 0.01, max_kva: 22}
