# promtool test rules alerts.test.yml
# In each test, the series labelled `a` goes wrong after ten minutes and the others must stay quiet.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: AmpyardDown
    interval: 1m
    input_series:
      - series: up{job="ampyard",instance="a"}
        values: 1x9 0x60
      - series: up{job="ampyard",instance="b"}
        values: 1x9 0 1x60
    alert_rule_test:
      - {alertname: AmpyardDown, eval_time: 11m, exp_alerts: []}
      - alertname: AmpyardDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, job: ampyard, instance: a}
            exp_annotations:
              summary: "Ampyard at a does not answer"
              description: Chargers drop to their fallback current as their leases lapse. Start the service.

  - name: AmpyardSiteUnowned
    interval: 1m
    input_series:
      - series: ampyard_site_owned{site="a",instance="one"}
        values: 1x9 0x60
      - series: ampyard_site_owned{site="b",instance="one"}
        values: 1x9 0x60
      - series: ampyard_site_owned{site="b",instance="two"}
        values: 0x9 1x60
    alert_rule_test:
      - {alertname: AmpyardSiteUnowned, eval_time: 10m, exp_alerts: []}
      - alertname: AmpyardSiteUnowned
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, site: a}
            exp_annotations:
              summary: "No instance controls site a"
              description: Its chargers are refused. Look in the instances' logs, and at the database.

  - name: AmpyardPhaseOverloaded
    interval: 1m
    input_series:
      - series: ampyard_circuit_load_a{site="a",circuit="main",phase="L1"}
        values: 30x9 40x60
      - series: ampyard_circuit_limit_a{site="a",circuit="main",phase="L1"}
        values: 32x70
      - series: ampyard_circuit_load_a{site="a",circuit="main",phase="L2"}
        values: 33x70
      - series: ampyard_circuit_limit_a{site="a",circuit="main",phase="L2"}
        values: 32x70
    alert_rule_test:
      - {alertname: AmpyardPhaseOverloaded, eval_time: 12m, exp_alerts: []}
      - alertname: AmpyardPhaseOverloaded
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: critical, site: a, circuit: main, phase: L1}
            exp_annotations:
              summary: "L1 of circuit main at a is over its limit"
              description: Look for a charger that ignores its limit, or for other loads on the circuit.

  - name: AmpyardCircuitOverloaded
    interval: 1m
    input_series:
      - series: ampyard_circuit_load_kw{site="a",circuit="main"}
        values: 70x9 90x60
      - series: ampyard_circuit_limit_kw{site="a",circuit="main"}
        values: 80x70
      - series: ampyard_circuit_load_kw{site="b",circuit="main"}
        values: 80x9 90 80x60
      - series: ampyard_circuit_limit_kw{site="b",circuit="main"}
        values: 80x70
    alert_rule_test:
      - {alertname: AmpyardCircuitOverloaded, eval_time: 12m, exp_alerts: []}
      - alertname: AmpyardCircuitOverloaded
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: critical, site: a, circuit: main}
            exp_annotations:
              summary: "Circuit main at a is over its power limit"
              description: Look for a charger that ignores its limit, or for other loads on the circuit.

  - name: AmpyardDatabaseDown
    interval: 1m
    input_series:
      - series: ampyard_database_up{site="a"}
        values: 1x9 0x60
      - series: ampyard_database_up{site="b"}
        values: 1x70
    alert_rule_test:
      - {alertname: AmpyardDatabaseDown, eval_time: 10m, exp_alerts: []}
      - alertname: AmpyardDatabaseDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, site: a}
            exp_annotations:
              summary: "Site a cannot write to its database"
              description: No session can start and no setpoint can rise until it is back.

  - name: AmpyardLimitIgnored
    interval: 1m
    input_series:
      - series: ampyard_alarms{site="a",kind="limit_ignored"}
        values: _x10 1x60
      - series: ampyard_alarms{site="a",kind="clock"}
        values: 1x70
    alert_rule_test:
      - {alertname: AmpyardLimitIgnored, eval_time: 14m, exp_alerts: []}
      - alertname: AmpyardLimitIgnored
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, site: a, kind: limit_ignored}
            exp_annotations:
              summary: "A charger at a is out of control: limit_ignored"
              description: Its share is set aside, so other cars get less. The dashboard names the charger.

  - name: AmpyardGridRelayLost
    interval: 1m
    input_series:
      - series: ampyard_alarms{site="a",kind="grid_relay_lost"}
        values: _x10 1x60
    alert_rule_test:
      - {alertname: AmpyardGridRelayLost, eval_time: 14m, exp_alerts: []}
      - alertname: AmpyardGridRelayLost
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, site: a, kind: grid_relay_lost}
            exp_annotations:
              summary: "The grid operator's relay at a has gone quiet"
              description: Its safe state holds. Mend the device that reads the contact, or its link.

  - name: AmpyardMeterStale
    interval: 1m
    input_series:
      - series: ampyard_alarms{site="a",kind="meter_stale"}
        values: _x10 1x60
      - series: ampyard_alarms{site="b",kind="meter_stale"}
        values: _x10 1 stale
    alert_rule_test:
      - {alertname: AmpyardMeterStale, eval_time: 14m, exp_alerts: []}
      - alertname: AmpyardMeterStale
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, site: a, kind: meter_stale}
            exp_annotations:
              summary: "A meter at a has gone quiet"
              description: Cars get only what the worst case leaves. Mend the meter or its link.

  - name: AmpyardBatteryFailing
    interval: 1m
    input_series:
      - series: ampyard_alarms{site="a",kind="battery_failed"}
        values: _x10 1x60
      - series: ampyard_alarms{site="a",kind="battery_silent"}
        values: _x10 1x60
      - series: ampyard_alarms{site="b",kind="battery_off_setpoint"}
        values: _x10 1x60
      - series: ampyard_alarms{site="c",kind="battery_silent"}
        values: _x10 1 stale
      - series: ampyard_alarms{site="c",kind="offline"}
        values: 1x70
    alert_rule_test:
      - {alertname: AmpyardBatteryFailing, eval_time: 14m, exp_alerts: []}
      - alertname: AmpyardBatteryFailing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, site: a}
            exp_annotations:
              summary: "The battery at a is silent or does not obey"
              description: It shaves no peak, and cars may get less. The dashboard gives the cause.
          - exp_labels: {severity: warning, site: b}
            exp_annotations:
              summary: "The battery at b is silent or does not obey"
              description: It shaves no peak, and cars may get less. The dashboard gives the cause.

  - name: AmpyardPromiseAtRisk
    interval: 1m
    input_series:
      - series: ampyard_promises_at_risk{site="a"}
        values: 0x9 1x60
      - series: ampyard_promises_at_risk{site="b"}
        values: 0x9 1 1 0x60
    alert_rule_test:
      - {alertname: AmpyardPromiseAtRisk, eval_time: 14m, exp_alerts: []}
      - alertname: AmpyardPromiseAtRisk
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, site: a}
            exp_annotations:
              summary: "A reservation at a may not get its energy"
              description: The dashboard names the driver and the cause.

  - name: AmpyardPromiseBroken
    interval: 1m
    input_series:
      - series: ampyard_promises_ended_total{site="a",outcome="short",cause="no_room"}
        values: 0x9 1x80
      - series: ampyard_promises_ended_total{site="b",outcome="short",cause="late"}
        values: 0+1x90
      - series: ampyard_promises_ended_total{site="b",outcome="missed",cause="no_show"}
        values: 0+1x90
      - series: ampyard_promises_ended_total{site="b",outcome="kept",cause="none"}
        values: 0+1x90
      # A restart sets the counter back.
      - series: ampyard_promises_ended_total{site="c",outcome="short",cause="charger_fault"}
        values: 3x9 0x80
    alert_rule_test:
      - {alertname: AmpyardPromiseBroken, eval_time: 9m, exp_alerts: []}
      - alertname: AmpyardPromiseBroken
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, site: a, cause: no_room}
            exp_annotations:
              summary: "A reservation at a ended short by the site's doing: no_room"
              description: The dashboard's Reservations view names the driver and the kWh lacking.
      - {alertname: AmpyardPromiseBroken, eval_time: 72m, exp_alerts: []}

  - name: AmpyardBatteryBookingAtRisk
    interval: 1m
    input_series:
      - series: ampyard_alarms{site="a",kind="battery_booking_at_risk"}
        values: _x10 1x60
      - series: ampyard_alarms{site="b",kind="offline"}
        values: 1x70
    alert_rule_test:
      - {alertname: AmpyardBatteryBookingAtRisk, eval_time: 14m, exp_alerts: []}
      - alertname: AmpyardBatteryBookingAtRisk
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, site: a}
            exp_annotations:
              summary: "A battery booking at a may not be kept"
              description: The dashboard gives the cause.

  - name: AmpyardNoSafePrice
    interval: 1m
    input_series:
      - series: ampyard_alarms{site="a",kind="no_safe_price"}
        values: _x10 1x60
      - series: ampyard_alarms{site="b",kind="offline"}
        values: 1x70
    alert_rule_test:
      - {alertname: AmpyardNoSafePrice, eval_time: 14m, exp_alerts: []}
      - alertname: AmpyardNoSafePrice
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, site: a}
            exp_annotations:
              summary: "No daily prices were safe for the feeder at a"
              description: The safest are posted. The dashboard names the day.

  - name: AmpyardChargersOffline
    interval: 1m
    input_series:
      - series: ampyard_chargers_online{site="a"}
        values: 10x9 7x60
      - series: ampyard_chargers{site="a"}
        values: 10x70
      - series: ampyard_chargers_online{site="b"}
        values: 8x70
      - series: ampyard_chargers{site="b"}
        values: 10x70
    alert_rule_test:
      - {alertname: AmpyardChargersOffline, eval_time: 19m, exp_alerts: []}
      - alertname: AmpyardChargersOffline
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, site: a}
            exp_annotations:
              summary: "Over a fifth of the chargers at a are offline"
              description: Check the site's network, and the dashboard's list of refused chargers.

  - name: AmpyardSolverFailing
    interval: 1m
    input_series:
      - series: ampyard_solver_fallbacks_total{site="a"}
        values: 0x9 1x4 2x4 3x50
      - series: ampyard_solver_fallbacks_total{site="b"}
        values: 0x9 1x60
    alert_rule_test:
      - {alertname: AmpyardSolverFailing, eval_time: 19m, exp_alerts: []}
      - alertname: AmpyardSolverFailing
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, site: a}
            exp_annotations:
              summary: "Plans at a keep falling back to a fair share"
              description: Limits hold, but the bill may be higher. The log gives the cause.

  - name: AmpyardEventLoopSlow
    interval: 1m
    input_series:
      - series: ampyard_event_loop_lag_seconds_sum{instance="a"}
        values: 0x9 0+50x60
      - series: ampyard_event_loop_lag_seconds_sum{instance="b"}
        values: 0+6x70
    alert_rule_test:
      - {alertname: AmpyardEventLoopSlow, eval_time: 20m, exp_alerts: []}
      - alertname: AmpyardEventLoopSlow
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "Ampyard at a is running late for over half of the time"
              description: It reacts slowly to meters and chargers. Give it more CPU, or fewer sites.

  - name: AmpyardWebhookFailing
    interval: 1m
    input_series:
      - series: ampyard_webhooks_waiting{site="a",webhook="w"}
        values: 0x9 2x60
      - series: ampyard_webhook_deliveries_total{site="a",webhook="w",outcome="failed"}
        values: 0x9 1+1x60
      - series: ampyard_webhooks_waiting{site="b",webhook="w"}
        values: 1x70
      - series: ampyard_webhook_deliveries_total{site="b",webhook="w",outcome="failed"}
        values: 0x70
    alert_rule_test:
      - {alertname: AmpyardWebhookFailing, eval_time: 40m, exp_alerts: []}
      - alertname: AmpyardWebhookFailing
        eval_time: 47m
        exp_alerts:
          - exp_labels: {severity: warning, site: a, webhook: w}
            exp_annotations:
              summary: "Webhook w of a is failing"
              description: A delivery is given up after three days. The log gives the cause.

  - name: AmpyardBackOfficeDown
    interval: 1m
    input_series:
      - series: ampyard_back_office_links{site="a",state="down"}
        values: 0x9 1x60
      - series: ampyard_back_office_links{site="b",state="down"}
        values: 0x12 3x7 0x50
      - series: ampyard_back_office_links{site="b",state="up"}
        values: 5x70
      - series: ampyard_back_office_links{site="b",state="idle"}
        values: 1x70
      - series: ampyard_back_office_links{site="c",state="rejected"}
        values: 0x9 1x60
    alert_rule_test:
      - {alertname: AmpyardBackOfficeDown, eval_time: 19m, exp_alerts: []}
      - alertname: AmpyardBackOfficeDown
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, site: a}
            exp_annotations:
              summary: "A link to the back office is down at a"
              description: Chargers stay controlled and their messages are queued. The dashboard gives the cause.
          - exp_labels: {severity: warning, site: c}
            exp_annotations:
              summary: "A link to the back office is down at c"
              description: Chargers stay controlled and their messages are queued. The dashboard gives the cause.

  - name: AmpyardBackOfficeQueueFull
    interval: 1m
    input_series:
      - series: ampyard_alarms{site="a",kind="back_office_queue_full"}
        values: _x10 1x60
      - series: ampyard_alarms{site="b",kind="back_office_down"}
        values: 1x70
    alert_rule_test:
      - {alertname: AmpyardBackOfficeQueueFull, eval_time: 10m, exp_alerts: []}
      - alertname: AmpyardBackOfficeQueueFull
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, site: a}
            exp_annotations:
              summary: "A queue for the back office is full at a"
              description: Meter values are being left out, and at twice the bound so are sessions. Mend the link.

  - name: AmpyardBackOfficeSetAside
    interval: 1m
    input_series:
      - series: ampyard_back_office_set_aside{site="a"}
        values: 0x9 2x60
      - series: ampyard_back_office_set_aside{site="b"}
        values: 0x70
    alert_rule_test:
      - {alertname: AmpyardBackOfficeSetAside, eval_time: 10m, exp_alerts: []}
      - alertname: AmpyardBackOfficeSetAside
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, site: a}
            exp_annotations:
              summary: "The back office would not take some messages from a"
              description: Sessions may go unbilled. Send the messages again or discard them, on the charger's page.

  - name: a price feed that fails for long
    interval: 1m
    input_series:
      - series: ampyard_alarms{site="a",kind="price_feed_failed"}
        values: 1x70
      - series: ampyard_alarms{site="b",kind="price_feed_late"}
        values: 1x20
    alert_rule_test:
      - {alertname: AmpyardPriceFeedDown, eval_time: 59m, exp_alerts: []}
      - alertname: AmpyardPriceFeedDown
        eval_time: 61m
        exp_alerts:
          - exp_labels: {site: a, severity: warning}
            exp_annotations:
              summary: The day-ahead price feed of a is failing or late
              description: The tariff stands in for missing prices. The dashboard gives the cause.
