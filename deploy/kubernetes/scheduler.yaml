apiVersion: v1
kind: Service
metadata:
  name: grsm-scheduler
spec:
  selector: { app: grsm-scheduler }
  ports:
    - { name: scheduler, port: 8786, targetPort: 8786 }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: grsm-state
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 10Gi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: grsm-scheduler
spec:
  replicas: 1
  strategy: { type: Recreate }  # the state folder takes one scheduler at a time
  selector:
    matchLabels: { app: grsm-scheduler }
  template:
    metadata:
      labels: { app: grsm-scheduler }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        fsGroup: 1000  # lets that user read the keys and write on the volume
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: scheduler
          image: grsm
          args:
            - grsm
            - cluster
            - --workers=0
            - --host=0.0.0.0
            - --port=8786
            - --dashboard-port=8787  # on the pod's loopback, which kubectl port-forward reaches
            - --state=/var/lib/grsm/state
            - --max-jobs=8
            - --tls=/run/secrets/grsm
          ports:
            - { name: scheduler, containerPort: 8786 }
          resources:  # each running job has a coordinator process here
            requests: { cpu: "1", memory: 2Gi }
            limits: { memory: 4Gi }
          startupProbe:
            exec: &health
              command: [python, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8787/health')"]
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          readinessProbe: { exec: *health, periodSeconds: 10, timeoutSeconds: 10 }
          livenessProbe: { exec: *health, periodSeconds: 30, timeoutSeconds: 20, failureThreshold: 4 }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: state, mountPath: /var/lib/grsm }
            - { name: tls, mountPath: /run/secrets/grsm, readOnly: true }
      volumes:
        - name: state
          persistentVolumeClaim: { claimName: grsm-state }
        - name: tls
          secret: { secretName: grsm-scheduler-tls, defaultMode: 288 }  # 0440
