"""Syntax highlighting for .grn text: a Pygments lexer, and a TextMate grammar for editors."""
