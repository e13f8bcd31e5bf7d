"""The rule learners C4.5 and PART."""
