"""An embeddable securities settlement engine that follows the published rules of T2S."""
