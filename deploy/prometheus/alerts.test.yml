# promtool test rules alerts.test.yml
rule_files:
  - alerts.yml
evaluation_interval: 1m

tests:
  - name: a campaign is stalled only when it is quiet and runs nothing
    interval: 1m
    input_series:
      - series: tcsched_campaign_quiet_seconds{campaign="nightly", id="a"}
        values: 0+60x30
      - series: tcsched_campaign_tests{campaign="nightly", id="a", state="running"}
        values: 0x30
      - series: tcsched_campaign_tests{campaign="nightly", id="a", state="waiting"}
        values: 5x30
      - series: tcsched_campaign_quiet_seconds{campaign="soak", id="b"}
        values: 0+60x30
      - series: tcsched_campaign_tests{campaign="soak", id="b", state="running"}
        values: 1x30
    alert_rule_test:
      - {eval_time: 14m, alertname: TcschedCampaignStalled, exp_alerts: []}
      - eval_time: 18m
        alertname: TcschedCampaignStalled
        exp_alerts:
          - exp_labels: {campaign: nightly, id: a, severity: warning}
            exp_annotations:
              summary: Campaign nightly has run nothing for 15 minutes
              description: "`tcsched status a` says why each test waits."

  - name: a test that hangs is reported
    interval: 1m
    input_series:
      - series: tcsched_machine_overrun_seconds{machine="cell-1"}
        values: 0+60x40
    alert_rule_test:
      - {eval_time: 29m, alertname: TcschedTestOverrun, exp_alerts: []}
      - eval_time: 32m
        alertname: TcschedTestOverrun
        exp_alerts:
          - exp_labels: {machine: cell-1, severity: warning}
            exp_annotations:
              summary: The test on cell-1 is 30 minutes past its estimate
              description: "`tcsched status` names it. Give it a timeout."

  - name: a machine that stays out alerts; one that reboots or is drained does not
    interval: 1m
    input_series:
      - series: tcsched_machine_state{machine="cell-1", state="down"}
        values: 1 1 1 0 0 0 1 1
      - series: tcsched_machine_state{machine="cell-1", state="quarantined"}
        values: 0 0 0 0 0 1 0 0
      - series: tcsched_machine_state{machine="cell-1", state="recovering"}
        values: 0 0 0 1 1 0 0 0
      - series: tcsched_machine_state{machine="cell-4", state="restarting"}
        values: 1x7
      - series: tcsched_machine_state{machine="cell-2", state="down"}
        values: 0 0 0 0 0 1 1 0
      - series: tcsched_machine_state{machine="cell-3", state="drained"}
        values: 1x7
    alert_rule_test:
      - eval_time: 6m
        alertname: TcschedMachineDown
        exp_alerts:
          - exp_labels: {machine: cell-1, severity: warning}
            exp_annotations:
              summary: Machine cell-1 is down or quarantined
              description: "`tcsched status` gives the cause, and `tcsched doctor` the remedy."

  - name: three crashes or recoveries alert; one does not, nor do restarts that were asked for
    interval: 1m
    input_series:
      - series: tcsched_machine_restarts_total{machine="cell-1", expected="false"}
        values: 0x60 1 2 3 3
      - series: tcsched_machine_restarts_total{machine="cell-2", expected="false"}
        values: 0x60 1 1 1 1
      - series: tcsched_machine_restarts_total{machine="cell-2", expected="true"}
        values: 0+1x64
      - series: tcsched_machine_recoveries_total{machine="cell-3", succeeded="true"}
        values: 0x60 1 2 3 3
    alert_rule_test:
      - {eval_time: 62m, alertname: TcschedMachineUnstable, exp_alerts: []}
      - eval_time: 64m
        alertname: TcschedMachineUnstable
        exp_alerts:
          - exp_labels: {machine: cell-1, severity: warning}
            exp_annotations:
              summary: Machine cell-1 keeps crashing, or needing recovery
              description: "`tcsched logs` shows under which tests."
          - exp_labels: {machine: cell-3, severity: warning}
            exp_annotations:
              summary: Machine cell-3 keeps crashing, or needing recovery
              description: "`tcsched logs` shows under which tests."

  - name: a bad machine and a service's death alert for an hour
    interval: 1m
    input_series:
      - series: tcsched_lab_faults_total{kind="defect"}
        values: 0 0 1x70
      - series: tcsched_lab_faults_total{kind="service"}
        values: 0x4 1x70
    alert_rule_test:
      - {eval_time: 3m, alertname: TcschedDeployedServiceDied, exp_alerts: []}
      - {eval_time: 65m, alertname: TcschedBadMachine, exp_alerts: []}
      - eval_time: 3m
        alertname: TcschedBadMachine
        exp_alerts:
          - exp_labels: {kind: defect, severity: warning}
            exp_annotations:
              summary: A machine has failed tests that pass on its twins
              description: "`tcsched status` names it. Once it is repaired, use `tcsched undrain`."
      - eval_time: 6m
        alertname: TcschedDeployedServiceDied
        exp_alerts:
          - exp_labels: {kind: service, severity: warning}
            exp_annotations:
              summary: A deploy's service has died
              description: The campaign's report has its last output.

  - name: a unit that stays quarantined alerts; one that a person has taken does not
    interval: 1m
    input_series:
      - series: tcsched_resource_units_out{resource="scope", state="quarantined"}
        values: 1x7
      - series: tcsched_resource_units_out{resource="encoder", state="drained"}
        values: 2x7
    alert_rule_test:
      - {eval_time: 4m, alertname: TcschedUnitQuarantined, exp_alerts: []}
      - eval_time: 6m
        alertname: TcschedUnitQuarantined
        exp_alerts:
          - exp_labels: {resource: scope, state: quarantined, severity: warning}
            exp_annotations:
              summary: A unit of scope is quarantined
              description: "`tcsched status` names it, and gives the cause."

  - name: a lock alerts when it outlasts the wait for a lease
    interval: 1m
    input_series:
      - series: tcsched_resource_stuck_holders{resource="airflow-meter"}
        values: 1x7
      - series: tcsched_machine_stuck_holders{machine="cell-1"}
        values: 1x7
      - series: tcsched_resource_stuck_holders{resource="licence"}
        values: 0 0 0 0 0 1 1 0
    alert_rule_test:
      - {eval_time: 4m, alertname: TcschedLockStuck, exp_alerts: []}
      - eval_time: 6m
        alertname: TcschedLockStuck
        exp_alerts:
          - exp_labels: {resource: airflow-meter, severity: critical}
            exp_annotations:
              summary: The lock on airflow-meter is stuck
              description: Make sure that its holder has stopped, then use `tcsched unlock`.
          - exp_labels: {machine: cell-1, severity: critical}
            exp_annotations:
              summary: The lock on cell-1 is stuck
              description: Make sure that its holder has stopped, then use `tcsched unlock`.

  - name: the service's own troubles alert, but a restart does not
    interval: 1m
    input_series:
      - series: up{job="tcsched", instance="lab:8470"}
        values: 1 0 1 1 0x10
      - series: tcsched_lab_trouble
        values: 0 1 0 0 1x10
      - series: tcsched_lab_file_refused
        values: 1x14
    alert_rule_test:
      - {eval_time: 1m, alertname: TcschedServiceDown, exp_alerts: []}
      - {eval_time: 1m, alertname: TcschedLabTrouble, exp_alerts: []}
      - {eval_time: 1m, alertname: TcschedLabFileRefused, exp_alerts: []}
      - eval_time: 7m
        alertname: TcschedServiceDown
        exp_alerts:
          - exp_labels: {job: tcsched, instance: "lab:8470", severity: critical}
            exp_annotations:
              summary: The service at lab:8470 does not answer
              description: Unfinished campaigns go on when it is back.
      - eval_time: 7m
        alertname: TcschedLabTrouble
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No test can start
              description: Redis is away or the disk is full; `tcsched status` says which.
      - eval_time: 11m
        alertname: TcschedLabFileRefused
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The lab file is bad, and the service could not restart with it
              description: "`tcsched validate` names the faults."
