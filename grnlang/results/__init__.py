"""Results, and how they become files and plots."""
