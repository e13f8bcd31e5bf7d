"""The BITalino driver, and an emulator of the board."""
