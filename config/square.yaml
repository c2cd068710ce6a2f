# An example of the Square adapter's settings. Copy it, and name the copy in the bridge's `square`
# parameter. The secrets are not kept here: see docs/pos-bridge.md.
format: 1

base_url: https://connect.squareupsandbox.com  # live: https://connect.squareup.com
locations: [YOUR_LOCATION_ID]
# Where the bridge remembers what it has ordered. Absolute, or relative to this file.
journal: ~/.local/state/cookplan/square.db

# Exactly as in the webhook subscription. Without it, orders come by polling alone.
# notification_url: https://kitchen.example.com/webhooks/square
poll_s: 10
# An order that has waited longer than this is cooked only if the staff say so.
max_age_s: 15 min
# With yes, an order is cooked only once it is paid in full.
wait_for_payment: no

# An item is cooked only if its variation, modifiers and note are exactly those under `with`,
# apart from the harmless ones. Anything else goes to the staff.
items:
  - {item: Pancakes, cook: pancakes}
  - {item: Pancakes, with: Double stack, cook: [pancakes, pancakes]}
  - {item: Filter coffee, cook: coffee}
  - {item: Mandarin salad, cook: salad}
  - {item: Buttered toast, cook: toast}
  - {item: Smoothie, cook: smoothie}
  - {item: Soup of the day, cook: soup}
  - {item: Croissant, with: Warm, cook: croissant}
  - {item: Breakfast set, cook: [pancakes, coffee]}

# These change nothing that the robot does. They are shown on the ticket.
harmless: [Regular, For here, To go]
