models:
  iem3000: Schneider Electric iEM3000 series
modbus:
  table: holding
  word_order: big
  power_w: {address: 3059, scale: 1000}
  currents_a:
    - {address: 2999}
    - {address: 3001}
    - {address: 3003}
  phase_powers_w:
    - {address: 3053, scale: 1000}
    - {address: 3055, scale: 1000}
    - {address: 3057, scale: 1000}
  voltages_v:
    - {address: 3027}
    - {address: 3029}
    - {address: 3031}
