# From the repository's root: docker build -f deploy/Dockerfile -t tcsched .
FROM python:3.11-slim-bookworm AS build
COPY pyproject.toml README.md deploy/constraints.txt /source/
COPY agent /source/agent
COPY dispatcher /source/dispatcher
COPY scheduler /source/scheduler
COPY tcsched_launcher /source/tcsched_launcher
RUN python -m venv /opt/tcsched \
    && /opt/tcsched/bin/pip install --no-cache-dir -c /source/constraints.txt /source

FROM python:3.11-slim-bookworm
RUN useradd --uid 8470 --create-home --home-dir /var/lib/tcsched tcsched
COPY --from=build /opt/tcsched /opt/tcsched
ENV PATH=/opt/tcsched/bin:$PATH \
    TCSCHED_STATE=/var/lib/tcsched/state
USER tcsched
WORKDIR /var/lib/tcsched
EXPOSE 8470
ENTRYPOINT ["tcsched"]
CMD ["serve", "--lab", "/etc/tcsched/lab.yaml", "--listen", "0.0.0.0:8470"]
