format: 1
base_url: https://connect.squareupsandbox.com
locations: [L1]
journal: square.db
poll_s: 0.1
max_age_s: 1 min
wait_for_payment: no
items:
  - {item: Toast, cook: toast}
  - {item: Toast, with: Double, cook: [toast, toast]}
  - {item: Stew, cook: stew}
harmless: [Regular]
