# The bus depot of Stanford's Marguerite Shuttle, after section 5.1 of Tucker's thesis (2022).
# The thesis gives the buses, ports, rates and routes. The rest is assumed, and marked so.
# docs/fleets.md lists every key.
id: marguerite
timezone: America/Los_Angeles
currency: USD
location: {latitude: 37.4315, longitude: -122.1820}   # assumed: by the Stock Farm stops

# Assumed: each bus stays between 20% and 90%, and starts and ends the day at 90%.
buses:
  - {id: K7, count: 10, battery_kwh: 197, min_share: 0.2, max_share: 0.9}
  - {id: K9, count: 28, battery_kwh: 324, min_share: 0.2, max_share: 0.9}

# cost_per_bus: 50            # one more bus goes out only if it cuts the day's bill by this much

# These buses can take two ports at once (per_bus: 2), but a site books one cable for a stay.
ports: {count: 46, max_kw: 40}

driving: {kwh_per_km: 1.2, speed_kmh: 25, detour: 1.3}   # assumed

tariff:                       # PG&E E-20; the first rule that matches applies
  energy:
    - {hours: "12:00-18:00", per_kwh: 0.16127}
    - {hours: "08:30-12:00, 18:00-21:30", per_kwh: 0.11356}
    - {per_kwh: 0.08422}
  # demand: [{per_kw: 20}]

# max_kw: 600                 # a limit on all the ports together
# solar: {peak_kw: 1000, latitude: 37.43, longitude: -122.18}

# Planned unless --gtfs or --trips names another timetable. These trips are made up.
trips: depot-trips.csv

# The routes that --gtfs takes from a feed.
gtfs_routes: [C, C-Lim, MC, P, RP, X, X Express, XL-AM, XL-PM, Y, Y Express, YL-AM, YL-PM]
