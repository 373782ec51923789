"""The grnc command: one short file a subcommand."""
