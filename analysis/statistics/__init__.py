"""How well a run settled, from one reading of its journal."""
