"""`Evidence` over time to an `Intent`: when a movement starts, goes on and ends."""
