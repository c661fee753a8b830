"""Select, order, join and label traces, and do arithmetic on them."""
