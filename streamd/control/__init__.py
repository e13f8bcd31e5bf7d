"""From what a decoder sees to what the hand does: the policy, the gate and the latch."""
