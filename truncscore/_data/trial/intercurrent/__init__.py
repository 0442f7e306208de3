"""The times of intercurrent events, and what each strategy does to follow-up and scores."""
