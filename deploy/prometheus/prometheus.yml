global:
  # Short enough for the timeline to show tests of some seconds.
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: tcsched
    static_configs:
      # The service's name in compose.yaml. Elsewhere, put its --listen address here.
      - targets: ["tcsched:8470"]
