# A few shared cars that charge at the site of site.yaml. docs/fleets.md lists every key.
# Money is in that site's currency.
battery_kwh: 50
reserve_kwh: 8                # the least that a car may have when it reaches its next region
value_per_kwh: 0.6            # what charge in the battery is worth to the fleet
wait_minutes: 30              # how long a car usually waits for its next ride

# Each car is a driver. No other driver's token may ask for a dispatch.
cars: [car-1, car-2, car-3, car-4, car-5, car-6]

# From a drop-off until the car reaches its next region.
out_of_service: {cost_per_hour: 1.5, max_cars: 6}

# `value` is the worth of one more car ready there, and `max_cars` how many may wait at once.
regions:
  - {id: centre, value: 15, max_cars: 4}
  - {id: station, value: 12, max_cars: 3}
  - {id: business-park, value: 8, max_cars: 3, sites: [office]}
  - {id: airport, value: 14, max_cars: 5}
  - {id: suburbs, value: 5, max_cars: 10}

# Cars take the quickest way along these.
roads:
  - {between: [centre, station], minutes: 6, kwh: 0.4, cost: 0.5}
  - {between: [centre, business-park], minutes: 10, kwh: 0.9, cost: 1}
  - {between: [station, business-park], minutes: 9, kwh: 0.8, cost: 1}
  - {between: [business-park, airport], minutes: 18, kwh: 3.2, cost: 3}
  - {between: [station, suburbs], minutes: 14, kwh: 1.6, cost: 1.5}
