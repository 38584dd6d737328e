"""A reader for each day-ahead price service's reply. Each gives EUR per MWh, by quarter hour."""
