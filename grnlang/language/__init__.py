"""The .grn language: from text to a checked network, and back."""
