apiVersion: 1
providers:
  - name: tcsched
    type: file
    options:
      path: /etc/grafana/dashboards
