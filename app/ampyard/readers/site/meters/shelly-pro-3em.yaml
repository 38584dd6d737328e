models:
  shelly-pro-3em: Shelly Pro 3EM
note: >-
  Use its triphase profile. Turn on Modbus, or for MQTT the generic status updates (status_ntf).
modbus:
  table: input
  word_order: little
  power_w: {address: 1013}
  currents_a:
    - {address: 1022}
    - {address: 1042}
    - {address: 1062}
  phase_powers_w:
    - {address: 1024}
    - {address: 1044}
    - {address: 1064}
  voltages_v:
    - {address: 1020}
    - {address: 1040}
    - {address: 1060}
mqtt:
  power_w: {topic: "status/em:0", key: total_act_power}
  currents_a:
    - {topic: "status/em:0", key: a_current}
    - {topic: "status/em:0", key: b_current}
    - {topic: "status/em:0", key: c_current}
  phase_powers_w:
    - {topic: "status/em:0", key: a_act_power}
    - {topic: "status/em:0", key: b_act_power}
    - {topic: "status/em:0", key: c_act_power}
  voltages_v:
    - {topic: "status/em:0", key: a_voltage}
    - {topic: "status/em:0", key: b_voltage}
    - {topic: "status/em:0", key: c_voltage}
