"""Other assumptions about the event-free subjects who have no score."""
