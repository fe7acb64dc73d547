# SPDX-License-Identifier: GPL-2.0-only
# Prometheus recording rules for the output of wstrack metrics. dashboard.json uses them.
# A workload: series is for one container or unit on one host, through all its restarts.
# A fleet: series is for all its replicas on all hosts.
groups:
  - name: wstrack-fleet
    rules:
      # One series for each cgroup. It stays for as long as a rate of that cgroup does. The label
      # "workload" is the name without the part of a pod's name that tells replicas apart.
      - record: cgroup:wstrack_info:last5m
        expr: |
          label_replace(label_replace(
            topk by (instance, cgroup) (1,
              wstrack_cgroup_info or on (instance, cgroup) last_over_time(wstrack_cgroup_info[5m])),
            "workload", "$1", "name", "(.*)"),
            "workload", "$1$2", "name",
            "([^/]+/[^/]+?)(?:(?:-[b-df-hj-np-tv-xz24-9]{6,10})?-[b-df-hj-np-tv-xz24-9]{5}|-[0-9]+)(/[^/]+)?")

      - record: workload:wstrack_stall_seconds:rate5m
        expr: |
          sum by (instance, workload, name, namespace, pod, container, unit) (
            rate(wstrack_stall_seconds_total[5m])
            * on (instance, cgroup) group_left (workload, name, namespace, pod, container, unit)
            cgroup:wstrack_info:last5m)
      - record: workload:wstrack_refaulted_bytes:rate5m
        expr: |
          sum by (instance, workload, name, namespace, pod, container, unit) (
            rate(wstrack_refaulted_bytes_total[5m])
            * on (instance, cgroup) group_left (workload, name, namespace, pod, container, unit)
            cgroup:wstrack_info:last5m)
      - record: workload:wstrack_needed_bytes:max
        expr: |
          max by (instance, workload, name, namespace, pod, container, unit) (
            wstrack_needed_bytes
            * on (instance, cgroup) group_left (workload, name, namespace, pod, container, unit)
            cgroup:wstrack_info:last5m)
      - record: workload:wstrack_spare_bytes:sum
        expr: |
          sum by (instance, workload, name, namespace, pod, container, unit) (
            wstrack_spare_bytes
            * on (instance, cgroup) group_left (workload, name, namespace, pod, container, unit)
            cgroup:wstrack_info:last5m)
      - record: workload:wstrack_limit_bytes:max
        expr: |
          max by (instance, workload, name, namespace, pod, container, unit) (
            wstrack_limit_bytes
            * on (instance, cgroup) group_left (workload, name, namespace, pod, container, unit)
            cgroup:wstrack_info:last5m)
      - record: workload:wstrack_cause:max
        expr: |
          max by (instance, workload, name, namespace, pod, container, unit, kind, cause, culprit) (
            wstrack_cause{kind!="stale_cache"}
            * on (instance, cgroup) group_left (workload, name, namespace, pod, container, unit)
            cgroup:wstrack_info:last5m)

      - record: fleet:wstrack_stall_seconds:rate5m
        expr: sum by (workload, namespace) (workload:wstrack_stall_seconds:rate5m)
      # Replicas share one setting, so it has to suit the one that needs most.
      - record: fleet:wstrack_needed_bytes:max
        expr: max by (workload, namespace) (workload:wstrack_needed_bytes:max)
      - record: fleet:wstrack_spare_bytes:sum
        expr: sum by (workload, namespace) (workload:wstrack_spare_bytes:sum)
