models:
  sdm72-v1: Eastron SDM72, version 1
note: >-
  It gives only the total power, so a dead phase or one that is wired backwards does not show.
modbus:
  table: input
  word_order: big
  power_w: {address: 52}
