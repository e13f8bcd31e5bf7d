"""The decoder that classifies each window, and gives the movement a speed."""
