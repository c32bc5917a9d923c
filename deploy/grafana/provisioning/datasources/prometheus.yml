apiVersion: 1
datasources:
  - name: tcsched
    uid: tcsched-prometheus
    type: prometheus
    access: proxy
    # Prometheus's name in compose.yaml. Elsewhere, put its address here.
    url: http://prometheus:9090
    jsonData:
      timeInterval: 5s
