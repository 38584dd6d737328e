groups:
  - name: ampyard
    rules:
      - alert: AmpyardDown
        expr: up{job="ampyard"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Ampyard at {{ $labels.instance }} does not answer"
          description: Chargers drop to their fallback current as their leases lapse. Start the service.

      - alert: AmpyardSiteUnowned
        expr: max by (site) (ampyard_site_owned) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No instance controls site {{ $labels.site }}"
          description: Its chargers are refused. Look in the instances' logs, and at the database.

      - alert: AmpyardPhaseOverloaded
        expr: ampyard_circuit_load_a > 1.05 * ampyard_circuit_limit_a
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.phase }} of circuit {{ $labels.circuit }} at {{ $labels.site }} is over its limit"
          description: Look for a charger that ignores its limit, or for other loads on the circuit.

      - alert: AmpyardCircuitOverloaded
        expr: ampyard_circuit_load_kw > 1.05 * ampyard_circuit_limit_kw
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "Circuit {{ $labels.circuit }} at {{ $labels.site }} is over its power limit"
          description: Look for a charger that ignores its limit, or for other loads on the circuit.

      - alert: AmpyardDatabaseDown
        expr: ampyard_database_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Site {{ $labels.site }} cannot write to its database"
          description: No session can start and no setpoint can rise until it is back.

      - alert: AmpyardLimitIgnored
        expr: ampyard_alarms{kind=~"limit_ignored|session_stopped|uncontrolled|profile_failed"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A charger at {{ $labels.site }} is out of control: {{ $labels.kind }}"
          description: Its share is set aside, so other cars get less. The dashboard names the charger.

      - alert: AmpyardMeterStale
        expr: ampyard_alarms{kind="meter_stale"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A meter at {{ $labels.site }} has gone quiet"
          description: Cars get only what the worst case leaves. Mend the meter or its link.

      - alert: AmpyardGridRelayLost
        expr: ampyard_alarms{kind="grid_relay_lost"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The grid operator's relay at {{ $labels.site }} has gone quiet"
          description: Its safe state holds. Mend the device that reads the contact, or its link.

      - alert: AmpyardBatteryFailing
        expr: max by (site) (ampyard_alarms{kind=~"battery_silent|battery_failed|battery_off_setpoint"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The battery at {{ $labels.site }} is silent or does not obey"
          description: It shaves no peak, and cars may get less. The dashboard gives the cause.

      - alert: AmpyardPromiseAtRisk
        expr: ampyard_promises_at_risk > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A reservation at {{ $labels.site }} may not get its energy"
          description: The dashboard names the driver and the cause.

      - alert: AmpyardPromiseBroken
        expr: >-
          sum by (site, cause) (increase(ampyard_promises_ended_total{outcome="short",cause=~"no_cable|charger_fault|no_room"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "A reservation at {{ $labels.site }} ended short by the site's doing: {{ $labels.cause }}"
          description: The dashboard's Reservations view names the driver and the kWh lacking.

      - alert: AmpyardBatteryBookingAtRisk
        expr: max by (site) (ampyard_alarms{kind="battery_booking_at_risk"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A battery booking at {{ $labels.site }} may not be kept"
          description: The dashboard gives the cause.

      - alert: AmpyardPriceFeedDown
        expr: max by (site) (ampyard_alarms{kind=~"price_feed_failed|price_feed_late"}) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The day-ahead price feed of {{ $labels.site }} is failing or late"
          description: The tariff stands in for missing prices. The dashboard gives the cause.

      - alert: AmpyardNoSafePrice
        expr: max by (site) (ampyard_alarms{kind="no_safe_price"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No daily prices were safe for the feeder at {{ $labels.site }}"
          description: The safest are posted. The dashboard names the day.

      - alert: AmpyardChargersOffline
        expr: ampyard_chargers_online < 0.8 * ampyard_chargers
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over a fifth of the chargers at {{ $labels.site }} are offline"
          description: Check the site's network, and the dashboard's list of refused chargers.

      - alert: AmpyardSolverFailing
        expr: increase(ampyard_solver_fallbacks_total[1h]) > 2.5
        labels: {severity: warning}
        annotations:
          summary: "Plans at {{ $labels.site }} keep falling back to a fair share"
          description: Limits hold, but the bill may be higher. The log gives the cause.

      - alert: AmpyardEventLoopSlow
        expr: rate(ampyard_event_loop_lag_seconds_sum[5m]) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Ampyard at {{ $labels.instance }} is running late for over half of the time"
          description: It reacts slowly to meters and chargers. Give it more CPU, or fewer sites.

      - alert: AmpyardWebhookFailing
        expr: >-
          min_over_time(ampyard_webhooks_waiting[30m]) > 0
          and on (site, webhook)
          increase(ampyard_webhook_deliveries_total{outcome="failed"}[30m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Webhook {{ $labels.webhook }} of {{ $labels.site }} is failing"
          description: A delivery is given up after three days. The log gives the cause.

      - alert: AmpyardBackOfficeDown
        expr: max by (site) (ampyard_back_office_links{state=~"down|pending|rejected"}) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "A link to the back office is down at {{ $labels.site }}"
          description: Chargers stay controlled and their messages are queued. The dashboard gives the cause.

      - alert: AmpyardBackOfficeQueueFull
        expr: max by (site) (ampyard_alarms{kind="back_office_queue_full"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A queue for the back office is full at {{ $labels.site }}"
          description: Meter values are being left out, and at twice the bound so are sessions. Mend the link.

      - alert: AmpyardBackOfficeSetAside
        expr: max by (site) (ampyard_back_office_set_aside) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The back office would not take some messages from {{ $labels.site }}"
          description: Sessions may go unbilled. Send the messages again or discard them, on the charger's page.
