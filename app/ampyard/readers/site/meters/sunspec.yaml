models:
  sunspec: Any SunSpec meter (models 201 to 204 and 211 to 214)
note: >-
  SolarEdge, WattNode and load-side Fronius meters show drawn power as negative, and need invert.
modbus:
  table: holding
