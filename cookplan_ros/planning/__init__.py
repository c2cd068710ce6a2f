"""The order book: requests and reports in, schedules and statuses out."""
