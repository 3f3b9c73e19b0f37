"""Files and messages, to and from core types."""
