# The demo's workplace garage: 18 cables that could draw 147 kW, on the offices' 60 kW connection.
id: demo
name: Demo garage
timezone: Europe/Berlin
currency: EUR
voltage_v: 230
circuits:
  - {id: main, max_kw: 60, meter: {other_load_kw: 20, stale_s: 1800}}
  - {id: level-1, parent: main, max_a: 63}
  - {id: level-2, parent: main, max_a: 40}
chargers:
  - {id: A1, name: Entrance 1, circuit: level-1, max_a: 32, phases: [L1, L2, L3]}
  - {id: A2, name: Entrance 2, circuit: level-1, max_a: 32, phases: [L2, L3, L1]}
  - {id: A3, name: Entrance 3, circuit: level-1, max_a: 32, phases: [L3, L1, L2], ocpp: "2.0.1"}
  - {id: B1, name: Lift, circuit: level-1, max_a: 16, phases: [L1, L2, L3], cables: 2,
     cable_names: [Bay 1, Bay 2]}
  - {id: B2, name: Stairs, circuit: level-1, max_a: 16, phases: [L2, L3, L1], cables: 2,
     cable_names: [Bay 3, Bay 4]}
  - {id: C1, name: Ramp 1, circuit: level-2, max_a: 32, phases: [L3]}
  - {id: C2, name: Ramp 2, circuit: level-2, max_a: 32, phases: [L2]}
  - {id: C3, name: Ramp 3, circuit: level-2, max_a: 32, phases: [L1]}
  - {id: M1, name: North wall, circuit: level-2, max_a: 32, phases: [L1], cables: 4,
     cable_names: [Bay 5, Bay 6, Bay 7, Bay 8], one_at_a_time: true}
  - {id: M2, name: South wall, circuit: level-2, max_a: 32, phases: [L2], cables: 4,
     cable_names: [Bay 9, Bay 10, Bay 11, Bay 12], one_at_a_time: true}
tariff:
  energy:
    - {days: mon-fri, hours: "16:00-20:00", per_kwh: 0.36}
    - {per_kwh: 0.22}
  demand:
    - {per_kw: 11}
battery:
  capacity_kwh: 40
  max_kw: 12
  reserve_kwh: 4
  wear_per_kwh: 0.03
  timeout_s: 600
  stale_s: 1800
solar: {peak_kw: 20, latitude: 52.5, longitude: 13.4}
billing:
  per_kwh: 0.32
  groups:
    - {id: staff, per_kwh: 0.25}
  tax_percent: 19
  tax_name: VAT
  issuer: Ampyard demo garage
