"""The server's side of upstream: the collector, its database and the views of it."""
