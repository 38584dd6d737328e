models:
  em24: Carlo Gavazzi EM24
  em340: Carlo Gavazzi EM340
note: >-
  Set it to measure both ways. In "easy connection" mode, export reads as load.
modbus:
  table: input
  word_order: little
  power_w: {address: 40, type: int32, scale: 0.1}
  currents_a:
    - {address: 12, type: int32, scale: 0.001}
    - {address: 14, type: int32, scale: 0.001}
    - {address: 16, type: int32, scale: 0.001}
  phase_powers_w:
    - {address: 18, type: int32, scale: 0.1}
    - {address: 20, type: int32, scale: 0.1}
    - {address: 22, type: int32, scale: 0.1}
  voltages_v:
    - {address: 0, type: int32, scale: 0.1}
    - {address: 2, type: int32, scale: 0.1}
    - {address: 4, type: int32, scale: 0.1}
