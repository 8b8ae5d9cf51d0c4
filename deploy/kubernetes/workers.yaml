# A worker exits when it loses its scheduler. Its pod restarts it, and it waits for the next one.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: grsm-worker
spec:
  replicas: 2
  selector:
    matchLabels: { app: grsm-worker }
  template:
    metadata:
      labels: { app: grsm-worker }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        fsGroup: 1000  # lets that user read the keys
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: worker
          image: grsm
          args:
            - dask
            - worker
            - tls://grsm-scheduler:8786
            - --nthreads=1
            - --no-nanny
            - --memory-limit=0
            - --no-dashboard
            - --dashboard-address=127.0.0.1:8790
            - --tls-ca-file=/run/secrets/grsm/ca.pem
            - --tls-cert=/run/secrets/grsm/worker.pem
            - --tls-key=/run/secrets/grsm/worker.key
          resources:  # one run of your simulator, and the worker itself
            requests: { cpu: "1", memory: 1Gi }
            limits: { memory: 2Gi }
          readinessProbe:
            exec: &health
              command: [python, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8790/health')"]
            periodSeconds: 10
            timeoutSeconds: 10
          livenessProbe:
            exec: *health
            initialDelaySeconds: 30
            periodSeconds: 30
            timeoutSeconds: 20
            failureThreshold: 4
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tls, mountPath: /run/secrets/grsm, readOnly: true }
      volumes:
        - name: tls
          secret: { secretName: grsm-worker-tls, defaultMode: 288 }  # 0440
