"""How a firm's recorded flow would fare under T+1."""
