models:
  pac2200: Siemens PAC2200
modbus:
  table: input
  word_order: big
  power_w: {address: 65}
  currents_a:
    - {address: 13}
    - {address: 15}
    - {address: 17}
  phase_powers_w:
    - {address: 25}
    - {address: 27}
    - {address: 29}
  voltages_v:
    - {address: 1}
    - {address: 3}
    - {address: 5}
