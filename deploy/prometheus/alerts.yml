groups:
  - name: tcsched
    rules:
      - alert: TcschedCampaignStalled
        # A long test is not a stall; TcschedTestOverrun covers one that hangs.
        expr: >-
          tcsched_campaign_quiet_seconds > 900
          unless ignoring (state) tcsched_campaign_tests{state="running"} > 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "Campaign {{ $labels.campaign }} has run nothing for 15 minutes"
          description: "`tcsched status {{ $labels.id }}` says why each test waits."

      - alert: TcschedTestOverrun
        expr: tcsched_machine_overrun_seconds > 1800
        labels:
          severity: warning
        annotations:
          summary: "The test on {{ $labels.machine }} is 30 minutes past its estimate"
          description: "`tcsched status` names it. Give it a timeout."

      - alert: TcschedMachineDown
        # Summed, so that a machine that goes back and forth between them still alerts.
        expr: sum without (state) (tcsched_machine_state{state=~"down|quarantined|recovering"}) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Machine {{ $labels.machine }} is down or quarantined"
          description: "`tcsched status` gives the cause, and `tcsched doctor` the remedy."

      - alert: TcschedMachineUnstable
        # It is back each time, so TcschedMachineDown never fires.
        expr: >-
          sum without (expected) (increase(tcsched_machine_restarts_total{expected="false"}[1h])) > 2.5
          or sum without (succeeded) (increase(tcsched_machine_recoveries_total[1h])) > 2.5
        labels:
          severity: warning
        annotations:
          summary: "Machine {{ $labels.machine }} keeps crashing, or needing recovery"
          description: "`tcsched logs` shows under which tests."

      - alert: TcschedBadMachine
        expr: increase(tcsched_lab_faults_total{kind="defect"}[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: "A machine has failed tests that pass on its twins"
          description: "`tcsched status` names it. Once it is repaired, use `tcsched undrain`."

      - alert: TcschedDeployedServiceDied
        expr: increase(tcsched_lab_faults_total{kind="service"}[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: "A deploy's service has died"
          description: "The campaign's report has its last output."

      - alert: TcschedUnitQuarantined
        expr: tcsched_resource_units_out{state="quarantined"} > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "A unit of {{ $labels.resource }} is quarantined"
          description: "`tcsched status` names it, and gives the cause."

      - alert: TcschedLockStuck
        expr: tcsched_resource_stuck_holders > 0 or tcsched_machine_stuck_holders > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "The lock on {{ $labels.resource }}{{ $labels.machine }} is stuck"
          description: "Make sure that its holder has stopped, then use `tcsched unlock`."

      - alert: TcschedLabTrouble
        expr: tcsched_lab_trouble == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "No test can start"
          description: "Redis is away or the disk is full; `tcsched status` says which."

      - alert: TcschedLabFileRefused
        expr: tcsched_lab_file_refused == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The lab file is bad, and the service could not restart with it"
          description: "`tcsched validate` names the faults."

      - alert: TcschedServiceDown
        expr: up{job="tcsched"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "The service at {{ $labels.instance }} does not answer"
          description: "Unfinished campaigns go on when it is back."
