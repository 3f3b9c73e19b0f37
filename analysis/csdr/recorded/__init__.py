"""Put somebody's own records into the tables that a journal's history has."""
