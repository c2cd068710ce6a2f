# A short service on the shipped recipes, with the three events of the paper's Figure 5: an order
# is added, a dish is cancelled, and a dish fails and is restarted later.
#
#   cookplan simulate examples/service.yaml --chart service.svg
- {at_s: 0, order: A, items: {soup: 1, salad: 1, coffee: 1}}
- {at_s: 90, order: B, items: {toast: 1, smoothie: 1}, serve_together: true}
- {at_s: 170, cancel: A.2, reason: no longer wanted}
- {at_s: 240, fail: A.1, recovery: hold, reason: the pot boiled over}
- {at_s: 330, fail: A.1, recovery: restart}
