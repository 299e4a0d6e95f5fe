"""Reading a port: the thread that drains it, and its bytes as blocks across breaks."""
