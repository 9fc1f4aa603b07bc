# Alert rules for Prometheus. They assume a scrape job called mako-gateway; adapt the thresholds to your traffic.
groups:
  - name: mako-gateway
    rules:
      - alert: MakoGatewayDown
        expr: up{job="mako-gateway"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The gateway does not answer."
      - alert: MakoStoreDown
        expr: mako_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The store does not answer, so nothing is received or sent."
      - alert: MakoTaskFailing
        expr: mako_task_healthy == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The task {{ $labels.task }} fails; /status has the error."
      - alert: MakoTransportFailing
        expr: mako_transport_healthy == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The transport {{ $labels.transport }} fails; /status has the error."
      - alert: MakoInboxStalled
        expr: time() - mako_transport_last_pass_timestamp_seconds{transport="inbox"} > 900
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No pass over the inbox has ended for 15 minutes."
      - alert: MakoFilesStuck
        expr: mako_transport_stuck_files > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.transport }} has files that cannot be taken."
      - alert: MakoFaultyFiles
        expr: increase(mako_files_total{status="faulty"}[1h]) > 0
        labels: {severity: info}
        annotations:
          summary: "Faulty files have arrived in the last hour."
      - alert: MakoRejectionDueSoon
        expr: mako_rejections_left_seconds < 1800
        labels: {severity: critical}
        annotations:
          summary: "A held rejection must leave within 30 minutes."
      - alert: MakoInterchangesHeld
        expr: mako_held_interchanges > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} interchanges with a syntax error wait for their CONTRL."
      - alert: MakoRejectionsOverdue
        expr: mako_rejections_overdue > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} held rejections are past their deadline."
      - alert: MakoClearingNeglected
        expr: mako_clearing_oldest_seconds > 3 * 86400
        labels: {severity: warning}
        annotations:
          summary: "A transaction has been in clearing for three days."
      - alert: MakoDeadLetters
        expr: mako_queue_items{state="dead"} > 0
        labels: {severity: warning}
        annotations:
          summary: "The queue {{ $labels.queue }} has {{ $value }} dead letters."
      - alert: MakoQueueStranded
        expr: mako_queue_stranded == 1
        labels: {severity: warning}
        annotations:
          summary: "The queue {{ $labels.queue }} has items and is not in the configuration."
      - alert: MakoWrongTokens
        expr: increase(mako_wrong_tokens_total[10m]) > 10
        labels: {severity: warning}
        annotations:
          summary: "Somebody keeps calling with a wrong token; the log has the address."
      - alert: MakoQueueStalled
        expr: mako_queue_oldest_seconds > 1800 and mako_queue_paused == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "An item has been in the queue {{ $labels.queue }} for 30 minutes."
      - alert: MakoOutboundStalled
        expr: mako_outbound_oldest_seconds > 900
        labels: {severity: critical}
        annotations:
          summary: "An interchange has not left for 15 minutes."
      - alert: MakoOutboundUnknown
        expr: mako_outbound_unknown > 0
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} interchanges have no AS4 receipt, and no CONTRL or APERAK shows that they arrived."
      - alert: MakoOutboundParked
        expr: mako_outbound_parked > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} interchanges were refused by their partners and wait for an operator."
      - alert: MakoRefusedByPartners
        expr: mako_refused_by_partners > 0
        labels: {severity: critical}
        annotations:
          summary: "Partners have refused {{ $value }} of our transactions, which count as never sent."
      - alert: MakoAcknowledgementsOverdue
        expr: mako_acknowledgements_overdue > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} acknowledgements are late, waiting for {{ $labels.waiting_for }}."
      - alert: MakoCasesOverdue
        expr: mako_cases_overdue{waiting_for="us"} > 0
        labels: {severity: warning}
        annotations:
          summary: "We owe an overdue message in {{ $value }} cases."
      - alert: MakoValuesMissing
        expr: mako_value_gaps{state="missing"} > 0
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "{{ $value }} gaps in the values of the kind {{ $labels.kind }}."
      - alert: MakoCertificateExpiring
        expr: mako_certificate_expiring == 1
        labels: {severity: warning}
        annotations:
          summary: "A certificate of {{ $labels.owner }} ends at {{ $labels.not_after }} and has no successor."
      - alert: MakoWriteAheadLogGrowing
        expr: mako_store_wal_bytes > 1e9
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The write-ahead log is not recycled; a long read may hold it."
