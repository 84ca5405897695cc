"""Tables of several fits, or of the data: what they hold, not how they look."""
