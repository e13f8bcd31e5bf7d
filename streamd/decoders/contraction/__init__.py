"""The decoder that commands whole contractions, each with an onset, a hold and a release."""
