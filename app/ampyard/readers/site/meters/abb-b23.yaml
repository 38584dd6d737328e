models:
  b23: ABB B23
modbus:
  table: holding
  word_order: big
  power_w: {address: 23316, type: int32, scale: 0.01}
  currents_a:
    - {address: 23308, type: uint32, scale: 0.01}
    - {address: 23310, type: uint32, scale: 0.01}
    - {address: 23312, type: uint32, scale: 0.01}
  phase_powers_w:
    - {address: 23318, type: int32, scale: 0.01}
    - {address: 23320, type: int32, scale: 0.01}
    - {address: 23322, type: int32, scale: 0.01}
  voltages_v:
    - {address: 23296, type: uint32, scale: 0.1}
    - {address: 23298, type: uint32, scale: 0.1}
    - {address: 23300, type: uint32, scale: 0.1}
