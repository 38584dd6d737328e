models:
  sdm630: Eastron SDM630
  sdm72-v2: Eastron SDM72, version 2
modbus:
  table: input
  word_order: big
  power_w: {address: 52}
  currents_a:
    - {address: 6}
    - {address: 8}
    - {address: 10}
  phase_powers_w:
    - {address: 12}
    - {address: 14}
    - {address: 16}
  voltages_v:
    - {address: 0}
    - {address: 2}
    - {address: 4}
