# From the repository's root:
#   grsm certs deploy/tls
#   GRSM_UID=$(id -u) docker compose -f deploy/compose.yaml up --build -d --scale worker=4
name: grsm

x-service: &service
  build:
    context: ..
    dockerfile: deploy/Dockerfile
    args:
      GRSM_UID: ${GRSM_UID:-1000}
  restart: unless-stopped  # not on-failure: a worker that loses its scheduler exits with status 0
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  scheduler:
    <<: *service
    command:
      - grsm
      - cluster
      - --workers=0
      - --host=0.0.0.0
      - --port=8786
      - --dashboard-host=0.0.0.0  # of the container; it is published on the host's loopback alone
      - --dashboard-port=8787
      - --state=/var/lib/grsm/state
      - --tls=/run/secrets
    ports:
      - ${GRSM_LISTEN:-127.0.0.1}:8786:8786
      - 127.0.0.1:8787:8787
    volumes:
      - state:/var/lib/grsm
    secrets: [ca.pem, scheduler.pem, scheduler.key]
    stop_grace_period: 30s
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8787/health')"]
      interval: 10s
      timeout: 10s
      start_period: 30s

  worker:
    <<: *service
    command:
      - dask
      - worker
      - tls://scheduler:8786
      - --nthreads=1
      - --no-nanny
      - --memory-limit=0
      - --no-dashboard
      - --dashboard-address=127.0.0.1:8790
      - --tls-ca-file=/run/secrets/ca.pem
      - --tls-cert=/run/secrets/worker.pem
      - --tls-key=/run/secrets/worker.key
    secrets: [ca.pem, worker.pem, worker.key]
    depends_on:
      scheduler:
        condition: service_healthy
    deploy:
      replicas: 2

volumes:
  state:

secrets:
  ca.pem: { file: tls/ca.pem }
  scheduler.pem: { file: tls/scheduler.pem }
  scheduler.key: { file: tls/scheduler.key }
  worker.pem: { file: tls/worker.pem }
  worker.key: { file: tls/worker.key }
