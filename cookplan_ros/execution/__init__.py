"""From a schedule to motions in a safe order, on real or simulated hardware."""
