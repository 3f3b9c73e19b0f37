"""The parts of `read`. XML and MT are both parsed into a tree of fields, which is then translated."""
