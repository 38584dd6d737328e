# The feeder of `ampyard study daily-prices`.
# Impedances and ratings are those of Table 4.1 in Tucker (2022), where line i feeds node i.
# Two damaged figures there are read as 190.3 (R of line 10) and 90.5 (X of line 13), which give
# the X/R of the other 14.4 kVA lines. The tree, the voltage and all the loads are made up.
periods: ["00:00-04:00", "04:00-08:00", "08:00-12:00", "12:00-16:00", "16:00-20:00", "20:00-24:00"]
prices: [0.15, 0.30]

clusters:
  - {id: evening-1, nodes: [1, 17, 33], count: 0.45, hours: "17:00-07:00", energy_kwh: 14, max_kw: 7.2}
  - {id: late-1, nodes: [12, 28, 7], count: 0.45, hours: "20:00-08:00", energy_kwh: 18, max_kw: 7.2}
  - {id: night-1, nodes: [23, 2, 18], count: 0.45, hours: "22:00-06:00", energy_kwh: 10, max_kw: 3.6}
  - {id: long-stay-1, nodes: [34, 13, 29], count: 0.45, hours: "16:00-12:00", energy_kwh: 20, max_kw: 7.2}
  - {id: early-1, nodes: [8, 24, 3], count: 0.45, hours: "00:00-09:00", energy_kwh: 12, max_kw: 3.6}
  - {id: staff-1, nodes: [19, 35, 14], count: 0.45, hours: "08:00-17:00", energy_kwh: 12, max_kw: 7.2}
  - {id: morning-1, nodes: [30, 9, 25], count: 0.45, hours: "06:00-14:00", energy_kwh: 8, max_kw: 3.6}
  - {id: afternoon-1, nodes: [4, 20, 36], count: 0.45, hours: "12:00-20:00", energy_kwh: 10, max_kw: 7.2}
  - {id: at-home-1, nodes: [15, 31, 10], count: 0.45, hours: "09:00-24:00", energy_kwh: 14, max_kw: 3.6}
  - {id: shift-1, nodes: [26, 5, 21], count: 0.45, hours: "14:00-23:00", energy_kwh: 8, max_kw: 3.6}
  - {id: evening-2, nodes: [37, 16, 32], count: 0.45, hours: "17:00-07:00", energy_kwh: 10, max_kw: 7.2}
  - {id: late-2, nodes: [11, 27, 6], count: 0.45, hours: "20:00-08:00", energy_kwh: 13, max_kw: 7.2}
  - {id: night-2, nodes: [22, 1, 17], count: 0.45, hours: "22:00-06:00", energy_kwh: 7, max_kw: 3.6}
  - {id: long-stay-2, nodes: [33, 12, 28], count: 0.45, hours: "16:00-12:00", energy_kwh: 14, max_kw: 7.2}
  - {id: early-2, nodes: [7, 23, 2], count: 0.45, hours: "00:00-09:00", energy_kwh: 8, max_kw: 3.6}
  - {id: staff-2, nodes: [18, 34, 13], count: 0.45, hours: "08:00-17:00", energy_kwh: 8, max_kw: 7.2}
  - {id: morning-2, nodes: [29, 8, 24], count: 0.45, hours: "06:00-14:00", energy_kwh: 6, max_kw: 3.6}
  - {id: afternoon-2, nodes: [3, 19, 35], count: 0.45, hours: "12:00-20:00", energy_kwh: 7, max_kw: 7.2}
  - {id: at-home-2, nodes: [14, 30, 9], count: 0.45, hours: "09:00-24:00", energy_kwh: 10, max_kw: 3.6}
  - {id: shift-2, nodes: [25, 4, 20], count: 0.45, hours: "14:00-23:00", energy_kwh: 6, max_kw: 3.6}

sensitivities:
  - {id: even}
  - {id: night, weights: [6, 3, 1, 1, 1, 1]}
  - {id: morning, weights: [1, 3, 6, 1, 1, 1]}
  - {id: afternoon, weights: [1, 1, 1, 6, 3, 1]}
  - {id: evening, weights: [1, 1, 1, 1, 3, 6]}
  - {id: indifferent, elasticity: 0}
  - {id: thrifty, elasticity: 2}
  - {id: few, turnout: 0.8}
  - {id: many, turnout: 1.2}
  - {id: many-at-night, turnout: 1.2, weights: [6, 3, 1, 1, 1, 1]}

feeder:
  head: 0
  voltage_v: 277
  head_pu: 1.04
  nodes:
    - {id: 0}
    - {id: 1, <<: &home {base_kw: [0.4, 0.6, 0.6, 0.5, 1, 0.8], base_kvar: [0.2]}}
    - {id: 2, <<: *home}
    - {id: 3, <<: *home}
    - {id: 4, <<: *home}
    - {id: 5, <<: *home}
    - {id: 6, <<: *home}
    - {id: 7, <<: *home}
    - {id: 8, <<: *home}
    - {id: 9, <<: *home}
    - {id: 10, <<: *home}
    - {id: 11, <<: *home}
    - {id: 12, <<: *home}
    - {id: 13, <<: *home}
    - {id: 14, <<: *home}
    - {id: 15, <<: *home}
    - {id: 16, <<: *home}
    - {id: 17, <<: *home}
    - {id: 18, <<: *home}
    - {id: 19, <<: *home}
    - {id: 20, <<: *home}
    - {id: 21, <<: *home}
    - {id: 22, <<: *home}
    - {id: 23, <<: *home}
    - {id: 24, <<: *home}
    - {id: 25, <<: *home}
    - {id: 26, <<: *home}
    - {id: 27, <<: *home}
    - {id: 28, <<: *home}
    - {id: 29, <<: *home}
    - {id: 30, <<: *home}
    - {id: 31, <<: *home}
    - {id: 32, <<: *home}
    - {id: 33, <<: *home}
    - {id: 34, <<: *home}
    - {id: 35, <<: *home}
    - {id: 36, <<: *home}
    - {id: 37, <<: *home}
  lines:
    - {between: [0, 1], r_ohm: 0.0242, x_ohm: 0.0482, max_kva: 54}
    - {between: [0, 2], r_ohm: 0.2273, x_ohm: 0.7435, max_kva: 84}
    - {between: [2, 3], r_ohm: 0.0763, x_ohm: 0.0182, max_kva: 10.8}
    - {between: [2, 4], r_ohm: 0.0436, x_ohm: 0.1427, max_kva: 84}
    - {between: [4, 5], r_ohm: 0.0258, x_ohm: 0.0844, max_kva: 84}
    - {between: [5, 6], r_ohm: 0.0105, x_ohm: 0.0107, max_kva: 40.2}
    - {between: [6, 7], r_ohm: 0.0232, x_ohm: 0.0236, max_kva: 40.2}
    - {between: [7, 8], r_ohm: 0.0751, x_ohm: 0.0267, max_kva: 14.4}
    - {between: [8, 9], r_ohm: 0.1144, x_ohm: 0.0273, max_kva: 10.8}
    - {between: [7, 10], r_ohm: 0.1903, x_ohm: 0.0677, max_kva: 14.4}
    - {between: [10, 11], r_ohm: 0.0637, x_ohm: 0.0227, max_kva: 14.4}
    - {between: [6, 12], r_ohm: 0.2787, x_ohm: 0.0992, max_kva: 14.4}
    - {between: [12, 13], r_ohm: 0.2542, x_ohm: 0.0905, max_kva: 14.4}
    - {between: [13, 14], r_ohm: 0.0218, x_ohm: 0.0052, max_kva: 10.8}
    - {between: [5, 15], r_ohm: 0.0573, x_ohm: 0.0204, max_kva: 14.4}
    - {between: [15, 16], r_ohm: 0.1267, x_ohm: 0.0451, max_kva: 14.4}
    - {between: [16, 17], r_ohm: 0.0486, x_ohm: 0.0116, max_kva: 10.8}
    - {between: [16, 18], r_ohm: 0.0951, x_ohm: 0.0227, max_kva: 10.8}
    - {between: [15, 19], r_ohm: 0.1373, x_ohm: 0.0328, max_kva: 10.8}
    - {between: [4, 20], r_ohm: 0.1295, x_ohm: 0.0309, max_kva: 10.8}
    - {between: [4, 21], r_ohm: 0.0151, x_ohm: 0.0054, max_kva: 14.4}
    - {between: [21, 22], r_ohm: 0.0508, x_ohm: 0.0121, max_kva: 10.8}
    - {between: [21, 23], r_ohm: 0.0691, x_ohm: 0.0165, max_kva: 10.8}
    - {between: [5, 24], r_ohm: 0.0316, x_ohm: 0.0112, max_kva: 14.4}
    - {between: [24, 25], r_ohm: 0.0963, x_ohm: 0.0230, max_kva: 10.8}
    - {between: [1, 26], r_ohm: 0.1107, x_ohm: 0.1126, max_kva: 40.2}
    - {between: [26, 27], r_ohm: 0.0021, x_ohm: 0.0007, max_kva: 14.4}
    - {between: [27, 28], r_ohm: 0.2421, x_ohm: 0.0862, max_kva: 14.4}
    - {between: [26, 29], r_ohm: 0.0273, x_ohm: 0.0278, max_kva: 40.2}
    - {between: [29, 30], r_ohm: 0.1746, x_ohm: 0.0621, max_kva: 16.2}
    - {between: [30, 31], r_ohm: 0.0430, x_ohm: 0.0153, max_kva: 10.8}
    - {between: [30, 32], r_ohm: 0.2078, x_ohm: 0.0740, max_kva: 10.8}
    - {between: [29, 33], r_ohm: 0.1094, x_ohm: 0.0389, max_kva: 14.4}
    - {between: [33, 34], r_ohm: 0.0505, x_ohm: 0.0180, max_kva: 14.4}
    - {between: [1, 35], r_ohm: 0.1652, x_ohm: 0.0588, max_kva: 14.4}
    - {between: [35, 36], r_ohm: 0.0495, x_ohm: 0.0176, max_kva: 14.4}
    - {between: [36, 37], r_ohm: 0.0058, x_ohm: 0.0021, max_kva: 14.4}
