models:
  umg96rm: Janitza UMG 96RM
  umg604: Janitza UMG 604
modbus:
  table: holding
  word_order: big
  power_w: {address: 19026}
  currents_a:
    - {address: 19012}
    - {address: 19014}
    - {address: 19016}
  phase_powers_w:
    - {address: 19020}
    - {address: 19022}
    - {address: 19024}
  voltages_v:
    - {address: 19000}
    - {address: 19002}
    - {address: 19004}
