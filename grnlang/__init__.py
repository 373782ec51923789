"""A language and compiler for reaction networks with delays."""
