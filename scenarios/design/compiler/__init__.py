"""The one place where a network and its settings become a compiled problem."""
