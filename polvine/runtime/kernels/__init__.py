"""The few compiled loops that several packages share."""
