"""ISO 20022 and MT messages, to and from core types."""
