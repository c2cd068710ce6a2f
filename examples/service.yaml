# A short service on the shipped recipes, with the three events of the paper's Figure 5: an order
# is added, a dish is cancelled, and a dish fails and is restarted later.
#
#   cookplan simulate examples/service.yaml --chart service.svg
- {at_s: 0, order: A, items: {pancakes: 1, coffee: 1, salad: 1}}
- {at_s: 120, order: B, items: {toast: 1, smoothie: 1}, serve_together: true}
- {at_s: 240, cancel: A.3, reason: the guest has changed her mind}
- {at_s: 420, order: C, items: {soup: 1}, priority: 1}
- {at_s: 560, fail: C.1, recovery: hold, reason: the pot boiled over}
- {at_s: 660, fail: C.1, recovery: restart}
