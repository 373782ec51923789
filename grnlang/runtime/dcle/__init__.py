"""The dCLE loop: eight runs at a time, one in each lane."""
