"""The templates of the pages. This file makes them a package, so that they are installed."""
