"""The executor: from a schedule to motions in a safe order."""
