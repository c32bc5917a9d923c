# The service, a worker, a scheduler, Redis, Prometheus and Grafana. See docs/setup.md.

x-hardened: &hardened
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-tcsched: &tcsched
  <<: *hardened
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  read_only: true
  tmpfs: [/tmp]
  environment:
    TCSCHED_REDIS: "redis://:${REDIS_PASSWORD:?set it, in letters and digits}@redis:6379/0"
  depends_on: [redis]

# A folder, so that an editor's new copy of lab.yaml is seen. It also holds the SSH key.
x-lab: &lab "${LAB_FOLDER:?set it to the folder that holds lab.yaml}:/etc/tcsched:ro"

services:
  tcsched:
    <<: *tcsched
    ports: ["${BIND_ADDRESS:-127.0.0.1}:8470:8470"]
    volumes: [*lab, "state:/var/lib/tcsched"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8470/healthz')"]

  worker:
    <<: *tcsched
    command: [worker]
    volumes: [*lab]

  scheduler:
    <<: *tcsched
    command: [scheduler]

  redis:
    <<: *hardened
    image: redis:7.2
    user: redis
    environment:
      REDIS_PASSWORD: "${REDIS_PASSWORD:?set it, in letters and digits}"
    # The password goes in on stdin, which keeps it out of the process's arguments.
    command:
      - sh
      - -c
      - |
        exec redis-server /etc/redis/tcsched.conf - <<END
        bind 0.0.0.0
        requirepass "$$REDIS_PASSWORD"
        END
    volumes: ["./redis/redis.conf:/etc/redis/tcsched.conf:ro", "redis:/data"]

  prometheus:
    <<: *hardened
    image: prom/prometheus:v2.53.0
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    <<: *hardened
    image: grafana/grafana:12.0.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: "${GRAFANA_PASSWORD:?set it}"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/tcsched.json
    ports: ["${BIND_ADDRESS:-127.0.0.1}:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on: [prometheus]

volumes:
  state:
  redis:
  prometheus:
  grafana:
